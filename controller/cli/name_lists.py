"""Lists such as `--members A,B`, whose names may themselves hold commas, as Rocketfuel's do."""

import csv
import itertools
from collections.abc import Collection, Iterator, Sequence

from controller.errors import InputError
from controller.experiments.compare import spec_words
from router.algorithms import ALGORITHMS
from topologies.names import shown
from topologies.words import quote


def split_names(texts: Sequence[str], option: str, known: Collection[str]) -> list[str]:
    """The names in all the option's values. Unknown ones are left for the caller to refuse."""
    lines = [line for text in texts for line in text.splitlines()]
    names = [name for line in lines for name in _names_in(line, option, known)]
    if not names:
        raise InputError(f"{option} needs at least one name")
    return names


def split_algorithms(texts: Sequence[str], option: str) -> list[str]:
    """Like `split_names`. But in `pim-sm:rp=A,B,wave`, the list of routers runs up to `wave`."""
    split_names(texts, option, ALGORITHMS)  # There must be at least one.
    specs: list[str] = []
    for line in (line for text in texts for line in text.splitlines()):
        for index, piece in enumerate(_names_in(line, option, ALGORITHMS)):
            if index and _lists_routers(specs[-1]) and spec_words(piece)[0] not in ALGORITHMS:
                specs[-1] += f",{piece}"
            else:
                specs.append(piece)
    return specs


def _lists_routers(spec: str) -> bool:
    """Whether it ends in an option that takes several routers."""
    name, *settings = spec_words(spec)
    if name not in ALGORITHMS or not settings:
        return False
    last = ALGORITHMS[name].options.get(settings[-1].partition("=")[0])
    return last is not None and last.kind == "routers"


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
