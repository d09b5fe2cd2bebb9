"""Lists such as `--members A,B`, whose names may themselves hold commas, as Rocketfuel's do."""

import csv
import itertools
from collections.abc import Collection, Iterator, Sequence

from controller.errors import InputError
from topologies.names import shown
from topologies.words import quote


def split_names(texts: Sequence[str], option: str, known: Collection[str]) -> list[str]:
    """The names in all the option's values. Unknown ones are left for the caller to refuse."""
    lines = [line for text in texts for line in text.splitlines()]
    names = [name for line in lines for name in _names_in(line, option, known)]
    if not names:
        raise InputError(f"{option} needs at least one name")
    return names


def _names_in(line: str, option: str, known: Collection[str]) -> Iterator[str]:
    if '"' in line and line not in known:
        fields = next(csv.reader([line], skipinitialspace=True))
        yield from (name if name in known else name.strip() for name in fields if name.strip())
        return
    most_pieces = 1 + max(name.count(",") for name in known)
    runs = _runs(line.split(","), option, known, most_pieces)
    for is_known, run in itertools.groupby(runs, key=known.__contains__):
        names = list(run)
        # Join unknown pieces again, so that a mistyped name with commas gets the right suggestion.
        step = 1 if is_known else most_pieces
        yield from (",".join(names[at : at + step]) for at in range(0, len(names), step))


def _runs(
    pieces: list[str], option: str, known: Collection[str], most_pieces: int
) -> Iterator[str]:
    """Yield each longest run of pieces that is a known name, and other pieces one by one."""
    start = 0
    while start < len(pieces):
        for length in range(most_pieces, 0, -1):
            run = pieces[start : start + length]
            name = ",".join(run)
            if name in known or (name := name.strip()) in known:
                break
        if len(run) > 1 and all(piece.strip() in known for piece in run):
            apart = ",".join(quote(piece.strip(), always=True) for piece in run)
            raise InputError(
                f"{option}: {shown(name)} may be one name or {len(run)}; "
                f"write '{quote(name, always=True)}' or '{apart}'"
            )
        start += len(run)
        if name:
            yield name
