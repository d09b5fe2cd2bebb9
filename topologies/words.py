"""Shell-style words, as scripts and edge lists have them."""

import re

from topologies.errors import TopologyError
from topologies.names import shown

_SPECIAL = re.compile(r"""["'\\#“”„‘]""")
_PIECE = re.compile(
    r"""(?P<space>\s+)
      | "(?P<double>(?:[^"\\]++|\\.)*)"
      | '(?P<single>[^']*)'
      | [“„”](?P<curly>[^“”]*)[“”]
      | ‘(?P<curly_single>[^’]*)’
      | \\(?P<escaped>.)
      | (?P<plain>(?:[^\s"'\\“„”‘]++|(?<=\w)['‘”])+)
      | (?P<unfinished>.)""",
    re.VERBOSE | re.DOTALL,
)


def split_words(line: str) -> list[str]:
    """Split as a shell does, up to a `#` that starts a word.

    Unlike in a shell, an apostrophe inside a word (O'Hare) is a letter, and a word processor's
    curly quotes are quotes.
    """
    if not _SPECIAL.search(line):
        return line.split()
    words: list[list[str]] = []
    in_word = False
    for match in _PIECE.finditer(line):
        kind = str(match.lastgroup)
        if not in_word and match[0].startswith("#"):
            break
        if kind == "unfinished":
            if match[0] == "\\":
                raise TopologyError("nothing follows the backslash at the end of the line")
            raise TopologyError(f"no closing quote for {shown(line[match.start() :].rstrip())}")
        if kind != "space":
            if not in_word:
                words.append([])
            piece = match[kind]
            words[-1].append(re.sub(r'\\(["\\])', r"\1", piece) if kind == "double" else piece)
        in_word = kind != "space"
    return ["".join(pieces) for pieces in words]


def quote(word: str, *, always: bool = False) -> str:
    """The word as `split_words` would read it back."""
    if not always and word.split() == [word] and not _SPECIAL.search(word):
        return word
    return '"' + word.replace("\\", "\\\\").replace('"', '\\"') + '"'
