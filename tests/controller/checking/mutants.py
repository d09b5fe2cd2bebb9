"""The docs' example protocols, each with one line changed. `check` has to find every one."""

from pathlib import Path
from typing import NamedTuple

EXAMPLES = Path(__file__).parents[3] / "docs" / "examples"
# Each example's file, with its algorithm and the time that its soft state needs.
PROTOCOLS = {
    "reverse_path": ("reverse-path", None),
    "soft_state": ("soft-state", "60s"),
    "address_list": ("address-list", None),
    "nearest_first": ("nearest-first", None),
    "core_tree": ("cbt", None),
}


class Mutant(NamedTuple):
    example: str
    right: str  # Where this stands more than once, the last is changed.
    wrong: str
    property: str  # One that it breaks.

    def write(self, folder):
        before, found, after = (EXAMPLES / f"{self.example}.py").read_text().rpartition(self.right)
        assert found and "\n" not in self.wrong.removeprefix(self.right.rpartition("\n")[0] + "\n")
        path = folder / f"{self.example}.py"
        path.write_text(before + self.wrong + after)
        return path


def in_method(name, line, wrong):
    """The first line of a method."""
    start = f"def {name}:\n        "
    return start + line, start + wrong


MUTANTS = {
    "never prunes": Mutant("reverse_path", 'self.send(self.parent, "prune")', "pass", "valid"),
    "ignores a leave": Mutant(
        "reverse_path", *in_method("on_leave(self)", "self.update()", "pass"), "valid"
    ),
    "ignores routes": Mutant(
        "reverse_path", *in_method("on_routes_changed(self)", "self.update()", "pass"), "delivery"
    ),
    "keeps a lost child": Mutant(
        "reverse_path", "self.children.discard(neighbor)", "pass", "valid"
    ),
    "relays for nobody": Mutant(
        "reverse_path", "if self.member or self.children", "if self.member", "delivery"
    ),
    "removes a stranger": Mutant(
        "reverse_path", "children.discard(neighbor)", "children.remove(neighbor)", "exception"
    ),
    "joins for ever": Mutant(
        "reverse_path", "self.parent = upstream", "self.call_later(0.001, self.update)", "storm"
    ),
    "never expires": Mutant("soft_state", "self.children.remove(sender)", "None", "valid"),
    "expires too soon": Mutant("soft_state", "Refresh(3.5 *", "Refresh(0.5 *", "delivery"),
    "keeps old timers": Mutant("soft_state", "self.expiry[sender].cancel()", "pass", "exception"),
    "lists everybody": Mutant(
        "address_list", "sorted(self.router.members)", "range(3)", "delivery"
    ),
    "lists one member": Mutant(
        "address_list", "setdefault(neighbor, []).append", "setdefault(neighbor, [member]).count",
        "delivery",
    ),
    "never shortens the list": Mutant(
        "address_list", ".append(member)", ".extend(set(members) - {*copies[neighbor]})", "storm"
    ),
    "forgets its tree": Mutant("nearest_first", "tree.update(path)", "pass", "loop"),
    "skips a link": Mutant("nearest_first", "pairwise(path)", "pairwise(path[:3])", "exception"),
    "never quits": Mutant("core_tree", "self.send(self.parent, Quit())", "pass", "valid"),
    "sends only downwards": Mutant(
        "core_tree", "{self.parent, *self.children}", "self.children", "delivery"
    ),
    "tunnels to the source": Mutant(
        "core_tree", "Tunnel(self.core)", "Tunnel(self.source)", "delivery"
    ),
    "takes neighbours for interfaces": Mutant(
        "core_tree", "CBT(Protocol,", "CBT(Protocol, interfaces=True,", "exception"
    ),
}  # fmt: skip
