"""A core-based tree: mcastlab compare abilene --plugin core_tree.py --algorithms cbt:core=Denver"""

from typing import NamedTuple

from mcastlab import Option, Protocol, Tunnel, algorithm, message


@message("cbt_join")
class Join(NamedTuple):
    pass


@message("cbt_quit")
class Quit(NamedTuple):
    pass


@algorithm("cbt", core=Option("router", None))
class CBT(Protocol, messages=[Join, Quit]):
    """One two-way shared tree, rooted at a core"""

    def __init__(self):
        core = self.options.get("core")
        self.core = self.source if core is None else core

    def on_join(self):
        self.update()

    def on_leave(self):
        self.update()

    def on_routes_changed(self):
        self.update()

    def on_message(self, sender, message):
        if isinstance(message, Join):
            self.children.add(sender)
        else:
            self.children.discard(sender)
        self.update()

    def on_link_down(self, neighbor):
        self.children.discard(neighbor)
        if neighbor == self.parent:
            self.parent = None
        self.update()

    def update(self):
        """Be joined to the next hop towards the core, for as long as anyone needs packets."""
        upstream = self.next_hop(self.core) if self.member or self.children else None
        if upstream is not None and upstream not in self.neighbors:
            # The table has yet to notice a lost link, which may also come straight back.
            self.call_later(0.05, self.update)
        elif upstream != self.parent:
            if self.parent is not None:
                self.send(self.parent, Quit())
            if upstream is not None:
                self.send(upstream, Join())
            self.parent = upstream

    def on_packet(self, packet, sender):
        """Pass a packet both up and down the tree. A sender off the tree tunnels it to the core."""
        on_tree = self.me == self.core or self.parent is not None
        if not on_tree:
            return [Tunnel(self.core)] if sender is None else []
        return [n for n in {self.parent, *self.children} if n is not None and n != sender]
