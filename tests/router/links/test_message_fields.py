"""What each annotation of a message's field lets through, and in what form it arrives."""

import collections
import enum
import math
import sys
import typing
from collections.abc import Callable, Mapping, Sequence
from typing import Annotated, Literal, NamedTuple, NewType, NotRequired, TypedDict, TypeVar

import pytest

from router import Malformed, Node, message
from router.links.messages import MessageCodec, flatten
from router.links.wire import pack, unpack

ROUTERS = 5
Cost = NewType("Cost", int)
T = TypeVar("T")
Nested = int | tuple["Nested", ...]
Plain = collections.namedtuple("Plain", "a b")


class Hop(NamedTuple):
    node: Node
    cost: int


class Twin(NamedTuple):
    node: Node
    weight: int


class Chain(NamedTuple):
    node: Node
    rest: Chain | None


class Pair(NamedTuple, typing.Generic[T]):  # noqa: UP046 (plugins may still be written so)
    first: T
    rest: tuple[T, ...]


class Kind(enum.IntEnum):
    JOIN = 1


class Row(TypedDict):
    node: Node
    name: NotRequired[str]


class Opaque(NamedTuple):
    members: set[int]


class Shaped(typing.Protocol):
    def __len__(self) -> int: ...


def declared(annotation):
    return message("m")(NamedTuple("M", [("field", annotation)]))


def received(sent):
    return MessageCodec(type(sent)).parse(unpack(pack(flatten(sent))), ROUTERS)


# An annotation, values that arrive as they were sent, and values that are refused.
CASES = [
    (int, [0, 7], [-1, True, 1.0, None]),
    (float, [0.5], [-0.5, 1, math.inf, math.nan]),
    (bool, [True], [1, None]),
    (Node | None, [None, 4], [5, -1]),
    (tuple[int, ...], [(), (1, 2)], [(-1,), "ab"]),
    (tuple, [(), (-1, "a")], [1]),
    (typing.Tuple, [(), (-1, "a")], [1]),  # noqa: UP006
    (tuple[()], [()], [(1,)]),
    (tuple[int, str], [(1, "a")], [("a", 1), (1,), (1, "a", 2), None]),
    (tuple[Node, bool], [(4, False)], [(5, False), (4, 0)]),
    (tuple[int, *tuple[str, ...], bool], [(1, True), (1, "a", "b", True)], [(1,), (1, 2, True)]),
    (int | str, [1, "a"], [None, 1.5, (1,)]),
    (Node | str | None, [None, 4, "a"], [5]),
    (Hop | str, [Hop(1, 2), "a"], [(5, 2), 1]),
    (dict, [{1: "a"}], [()]),
    (dict[Node, str], [{}, {4: "a"}], [{5: "a"}, {4: 1}, ()]),
    (dict[Hop, tuple[Hop, ...]], [{Hop(1, 2): (Hop(2, 3),)}], [{(1,): ()}]),
    (Mapping[str, Node], [{"a": 1}], [{"a": 5}, ()]),
    (collections.Counter[str], [{"a": 1}], [{1: 1}, ("a",)]),
    (Sequence[Node], [(1, 2)], [(5,), "ab", 1]),
    (Sequence[str], [("a",), "ab"], [(1,)]),
    (list[Hop], [(Hop(1, 2),)], [((5, 2),), {}]),
    (Literal["join", 1], ["join", 1], ["prune", True, 1.0, {}]),
    (Literal[Kind.JOIN, True, None], [Kind.JOIN, True, None], [0, False]),
    (Kind, [Kind.JOIN], [2, "JOIN", True]),
    (Row, [{"node": 1}, {"node": 1, "name": "a"}], [{}, {"node": 5}, {"node": 1, "name": 2}]),
    (Cost, [1], [-1, "a"]),
    (Annotated[Node, "the core"], [1], [5]),
    (TypeVar("Bound", bound=str), ["a"], [1]),
    (TypeVar("Either", str, bytes), ["a", b"a"], [1]),
    (Plain, [Plain(-1, "a")], [(1,)]),
    (Pair[Node], [Pair(1, (2,))], [(5, ()), (1, (5,))]),
    (Chain, [Chain(1, Chain(2, None))], [(1, (5, None))]),
    (Nested, [1, (1, (2, ()))], [(1, ("a",))]),
    (object, [None, -1, ("a",)], []),
    # Plugins have always been free to send these.
    (tuple[int, float], [(-1, -math.inf), (True, 0), (1 << 63, 0.5)], [(0.5, 0.5)]),
    (dict[int, float], [{-1: math.inf, 2: 0}], [{1: "a"}]),
    (int | float, [-1, -0.5], ["a"]),
    (tuple[Hop, str], [(Hop(1, -1), "a")], [((1, "a"), "a")]),
    (tuple[int], [(), (1,), (1, -2, 3)], [("a",)]),
    (dict[str, list[int]], [{"a": (-1,)}], [{"a": ("b",)}]),
    (set[int] | None, [None], [(1,)]),
    (dict[str, Opaque], [{}], [{"a": ((1,),)}]),
]


@pytest.mark.parametrize(("annotation", "good", "bad"), CASES, ids=[str(c[0]) for c in CASES])
def test_a_field_is_checked_by_its_annotation(annotation, good, bad):
    cls = declared(annotation)
    for value in good:
        assert repr(received(cls(value))) == repr(cls(value))
    for value in bad:
        with pytest.raises(Malformed):
            received(cls(value))


def test_a_value_that_fits_two_classes_is_given_neither():
    assert type(received(declared(Hop | Twin)(Twin(1, 2))).field) is tuple


@pytest.mark.parametrize(
    "annotation", [set[int], frozenset, complex, Callable[[], int], Opaque, enum.Enum("E", "A")]
)
def test_a_message_that_could_never_be_sent_is_refused_where_it_is_declared(annotation):
    with pytest.raises(TypeError, match=r"(M\.field|Opaque\.members): .* cannot be sent"):
        declared(annotation)


def test_a_quoted_name_may_be_local_or_imported_only_for_type_checkers():
    class Local(NamedTuple):
        node: Node

    @message("m")
    class Sent(NamedTuple):
        locals: Iterable[Local]  # noqa: F821
        again: Sent | None

    sent = Sent((Local(1),), Sent((), None))
    assert repr(received(sent)) == repr(sent)
    with pytest.raises(Malformed, match="no such router"):
        received(Sent((Local(5),), None))


def test_a_name_may_be_defined_after_the_message(monkeypatch):
    cls = declared("Set")
    monkeypatch.setitem(globals(), "Set", Hop)
    assert type(received(cls(Hop(1, 2))).field) is Hop


@pytest.mark.parametrize("annotation", ["Absent", dict[str, "Absent"], Shaped])  # noqa: F821
def test_what_cannot_be_checked_is_let_through_with_a_warning(annotation):
    with pytest.warns(UserWarning, match=r"M\.field cannot be checked") as warned:
        assert received(declared(annotation)({"a": 1})).field == {"a": 1}
    assert [each.filename for each in warned] == [__file__]


def test_endless_nesting_is_malformed():
    value = None
    for _ in range(sys.getrecursionlimit()):
        value = (1, value)
    with pytest.raises(Malformed):
        MessageCodec(declared(Chain)).parse(("m", value), ROUTERS)


def test_a_type_statement():
    names = {"Node": Node}
    exec("type Tree = tuple[Node, tuple[Tree, ...]]\ntype Two[T] = tuple[T, T]", names)
    tree, two = declared(names["Tree"]), declared(names["Two"][Node])
    assert received(tree((1, ((2, ()),)))).field == (1, ((2, ()),))
    assert received(two((1, 2))).field == (1, 2)
    for sent in tree((1, ((5, ()),))), two((1, 5)):
        with pytest.raises(Malformed):
            received(sent)
