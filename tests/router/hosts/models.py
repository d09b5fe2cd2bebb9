"""Models of IGMP and MLD that share no code with the product: a host, and a router's tables."""

IS_IN, IS_EX, TO_IN, TO_EX, ALLOW, BLOCK = range(1, 7)
GMI, LMQT = 260, 2


class Listener:
    """One host's wishes for one group (section 5). Its methods give (kind, sources) records."""

    def __init__(self):
        self.exclude, self.sources = False, frozenset()

    def wants(self, source):
        return (source in self.sources) != self.exclude

    def change(self, exclude, sources):
        was_exclude, old = self.exclude, self.sources
        self.exclude, self.sources = exclude, frozenset(sources)
        if exclude != was_exclude:
            return [(TO_EX if exclude else TO_IN, self.sources)]
        added, removed = self.sources - old, old - self.sources
        allowed, blocked = (removed, added) if exclude else (added, removed)
        return [record for record in ((ALLOW, allowed), (BLOCK, blocked)) if record[1]]

    def answer(self, asked):
        if asked:
            wanted = frozenset(filter(self.wants, asked))
            return [(IS_IN, wanted)] if wanted else []
        is_member = self.exclude or self.sources
        return [(IS_EX if self.exclude else IS_IN, self.sources)] if is_member else []


class Tables:
    """A querier's state for one group (sections 6.4, 6.5 and 7.3.2), whose timers count down."""

    def __init__(self):
        self.group_timer, self.timers, self.older = 0, {}, {1: 0, 2: 0}

    def forwards(self, source):
        return self.timers[source] > 0 if source in self.timers else self.group_timer > 0

    def tick(self):
        self.group_timer = max(0, self.group_timer - 1)
        self.older = {version: max(0, left - 1) for version, left in self.older.items()}
        self.timers = {source: max(0, left - 1) for source, left in self.timers.items()}
        if not self.group_timer:
            self.timers = {source: left for source, left in self.timers.items() if left}

    def receive(self, kind, listed, version):
        if version < 3 and kind == IS_EX:
            self.older[version] = GMI
        if any(self.older.values()):
            if kind == BLOCK or (kind == TO_IN and self.older[1]):
                return
            listed = set() if kind == TO_EX else listed
        known, in_exclude = set(self.timers), self.group_timer > 0
        if kind in (IS_IN, ALLOW, TO_IN):
            self.timers |= dict.fromkeys(listed, GMI)
        elif in_exclude:
            self.timers |= dict.fromkeys(listed - known, GMI if kind == IS_EX else self.group_timer)
        elif kind != BLOCK:
            self.timers |= dict.fromkeys(listed - known, 0)
        if kind in (IS_EX, TO_EX):
            self.timers, self.group_timer = {s: self.timers[s] for s in listed}, GMI
        if kind == TO_IN:
            self.group_timer = min(self.group_timer, LMQT)
        for source in {BLOCK: listed, TO_EX: listed, TO_IN: known - listed}.get(kind, ()):
            if source in self.timers:
                self.timers[source] = min(self.timers[source], LMQT)
