"""Users' names in messages: safe to print, short, and with the nearest valid name."""

from collections.abc import Iterable, Sequence
lazy import difflib

_LISTED_CHOICES = 40  # Room for every command, or every algorithm with plugins.
_SHOWN_LENGTH = 80


def printable(text: str) -> str:
    """The text with control characters escaped, so that it cannot steer a terminal."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def shown(value: object) -> str:
    """Quote a value for a message, shortened and safe to print."""
    try:
        text = str(value)
    except ValueError:  # Python refuses to print an integer of thousands of digits.
        text = "a huge number"
    if len(text) > _SHOWN_LENGTH:
        text = text[: _SHOWN_LENGTH - 3] + "..."
    return f"'{printable(text)}'"


def nearest(name: str, choices: Iterable[str]) -> str | None:
    """The choice that the name most likely stands for, if any is close."""
    by_folded = {choice.casefold(): choice for choice in choices}
    folded = name.casefold()[:_SHOWN_LENGTH]
    close = difflib.get_close_matches(folded, by_folded, n=1)
    if not close and len(folded) > 1:
        close = [choice for choice in by_folded if choice.startswith(folded)]
    return by_folded[close[0]] if close else None


def unknown(kind: str, name: object, choices: Iterable[str]) -> str:
    """A message such as "unknown router 'Denvr'; did you mean 'Denver'?"."""
    choices = list(choices)
    message = f"unknown {kind} {shown(name)}"
    if (guess := nearest(str(name), choices)) is not None:
        return f"{message}; did you mean {shown(guess)}?"
    if 0 < len(choices) <= _LISTED_CHOICES:
        return f"{message}; choose from {printable(', '.join(choices))}"
    return message


def counted(count: int, noun: str) -> str:
    """The count with its noun, in the plural where it needs one."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def examples(names: Sequence[str], most: int = 3) -> str:
    """The first few names, for a note."""
    return ", ".join(map(shown, names[:most])) + (", ..." if len(names) > most else "")


def differing_in_case(names: Iterable[str]) -> list[tuple[str, str]]:
    """Return the pairs of names that differ only in case, with the earlier name first."""
    first: dict[str, str] = {}
    pairs = ((first.setdefault(name.casefold(), name), name) for name in names)
    return [(earlier, name) for earlier, name in pairs if earlier != name]


def case_note(one: str, other: str) -> str:
    return f"{shown(one)} and {shown(other)} differ only in case, and are different routers"
