"""What a running program defines, rebuilt in a process that cannot import this module."""

import abc
import collections
import contextlib
import dataclasses
import enum
import functools
import importlib
import logging
import math
import pickle
import random
import re
import subprocess
import sys
import threading
import typing
import xml.dom.minidom
import xml.etree.ElementTree
from fractions import Fraction
from heapq import nsmallest
from pathlib import Path
from random import choice
from typing import NamedTuple

import cloudpickle
import networkx as nx
import numpy as np
import pytest
from numpy.random import rand

from controller import InputError
from controller.shipping.loading import shipment
from router import Protocol, algorithm, plugins, trees
from router.algorithms import ALGORITHMS

HOST = """
import pickle, sys
sys.modules["tests"] = sys.modules["pytest"] = sys.modules["_pytest"] = None
from router import failures, plugins
from router.algorithms import ALGORITHMS
while True:
    try:
        plugins.install(*pickle.load(sys.stdin.buffer), [])
        print(repr(ALGORITHMS["shipped"].definition()()), flush=True)
    except EOFError:
        break
    except Exception as error:
        print(failures.explain(error), flush=True)
"""


@pytest.fixture(scope="module")
def elsewhere():
    """Calls a function in another process, and gives the repr of its result, or its error."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(
        [sys.executable, "-c", HOST], cwd=Path(__file__).parents[3], **pipes
    ) as host:

        def call(function):
            algorithm("shipped")(lambda *_: function)
            host.stdin.write(pickle.dumps(shipment("shipped")[:-1]))
            host.stdin.flush()
            return host.stdout.readline().decode().strip()

        yield call


def rebuilt(name):
    original = ALGORITHMS[name]
    plugins.install(*shipment(name))
    copy, ALGORITHMS[name] = ALGORITHMS[name], original
    assert copy.definition is not original.definition
    assert copy.options == original.options
    return copy.definition


TABLE = {"limit": math.inf, (1, 2): [b"x", {3}, frozenset("a"), range(3), None, -0.5]}
calls = 0


def count_call():
    global calls
    calls += 1


@functools.lru_cache(maxsize=8)
def fibonacci(n: Unknown) -> int:  # noqa: F821
    return n if n < 2 else fibonacci(n - 1) + fibonacci(n - 2)


class Colour(enum.IntEnum):
    RED = 1

    def loud(self):
        return self.name + "!"


class Pair(NamedTuple):
    left: int
    right: int = 7

    def total(self):
        return self.left + self.right


@dataclasses.dataclass(frozen=True, order=True)
class Candidate:
    cost: float
    path: list = dataclasses.field(default_factory=list, compare=False)

    def __post_init__(self):
        self.path.append("made")


class Scorer(abc.ABC):
    __slots__ = ("weight",)

    def __init__(self, weight):
        self.weight = weight

    @abc.abstractmethod
    def score(self): ...


class Doubler(Scorer):
    __factor = 2

    def __init__(self):
        super().__init__(21)

    def score(self):
        return self.weight * self.__factor

    half = property(lambda self: self.weight / 2)
    named = classmethod(lambda cls: cls.__name__)
    lazy = functools.cached_property(lambda self: 5)


DOUBLER = Doubler()
WEIGHTS = np.array([[1.5, 2.0]])
ODDS = (re.compile("a+", re.I), Path("x"), np.float32(2), collections.Counter("aab"), Pair(1))
LISTS = collections.defaultdict(list, a=collections.deque([1], maxlen=2))
CHANCE = random.Random(4)
FIRST, SECOND = (lambda: 1 + 1), (lambda: 3)
SMALLEST = functools.partial(nsmallest, 1, key=abs)


Node = typing.NewType("Node", int)
T, P = typing.TypeVar("T"), typing.ParamSpec("P")
GRAPH, HUGE, LOG = nx.path_graph(4), list(range(300_000)), logging.getLogger("mine")
GENERATOR = np.random.default_rng(1)


class Kind(enum.Enum):
    JOIN = "join"
    GRAFT = "join"
    PRUNE = ("prune", 2)

    @property
    def short(self):
        return self.name[0]


class Bits(enum.Flag):
    A = enum.auto()
    B = enum.auto()


class Word(enum.StrEnum):
    UP = enum.auto()


@dataclasses.dataclass(frozen=True, slots=True)
class Hop:
    node: Node
    kind: Kind = Kind.JOIN
    most: typing.ClassVar[int] = 3


class Box(typing.Generic[T]):  # noqa: UP046 (plugins may still be written so)
    def __init__(self, item: T):
        self.item = item

    @functools.cache  # noqa: B019
    def twice(self):
        return 2 * self.item


class Sized(typing.Protocol):
    def size(self) -> int: ...


class Row(typing.TypedDict):
    cost: float


class Refused(Exception):
    pass


@functools.total_ordering
class Rank(int):
    def __lt__(self, other):
        return int(self) > int(other)


def logged(function: typing.Callable[P, T]) -> typing.Callable[P, T]:
    @functools.wraps(function)
    def wrapper(*args: P.args, **kwargs: P.kwargs):
        return function.__name__, function(*args, **kwargs)

    return wrapper


@logged
def double(node: Node) -> list[Node]:
    return 2 * node


@contextlib.contextmanager
def held():
    yield "held"


def matching():
    with held() as text, contextlib.suppress(Refused):
        match Hop(Node(1)):
            case Hop(node, Kind.JOIN):
                return text, node


def seeded():
    random.seed(1)
    np.random.seed(1)
    return choice(range(1000)), rand()


Point = collections.namedtuple("Point", "x y", defaults=[0])
HOPS, SCORE = {Hop(1): Bits.A, Hop(2): Bits.A | Bits.B}, DOUBLER.score
CONSTRUCTS = {
    "containers": lambda: TABLE,
    "collections": lambda: (LISTS["a"].maxlen, LISTS.default_factory, ODDS),
    "a long list": lambda: sum(HUGE),
    "lru_cache": lambda: (fibonacci(30), fibonacci.cache_parameters()),
    "IntEnum": lambda: (Colour.RED.loud(), Colour(1) + 1),
    "Enum": lambda: (list(Kind), Kind.GRAFT is Kind("join"), Kind.PRUNE.short),
    "Flag and StrEnum": lambda: (Bits.A in Bits.A | Bits.B, Word.UP.upper()),
    "NamedTuple": lambda: (Pair(1).total(), Pair(1)._replace(left=2)),
    "namedtuple": lambda: Point(1)._asdict(),
    "dataclass": lambda: (min(Candidate(2), Candidate(1)), hash(Candidate(1))),
    "dataclass with slots": lambda: (HOPS[Hop(2)], dataclasses.replace(Hop(1), node=2), Hop.most),
    "fields": lambda: [each.default is dataclasses.MISSING for each in dataclasses.fields(Hop)],
    "abstract base": lambda: (isinstance(DOUBLER, Scorer), DOUBLER.score()),
    "descriptors": lambda: (Doubler().half, Doubler.named(), Doubler().lazy),
    "bound method": lambda: SCORE(),
    "generic": lambda: Box[int](2).twice(),
    "typing": lambda: (Row(cost=1), Sized.__name__, Node(3)),
    "annotations": lambda: (Pair.__annotations__, list(Hop.__annotations__), Node.__supertype__),
    "subclass of int": lambda: Rank(1) < Rank(2),
    "decorator": lambda: double(2),
    "match and with": matching,
    "lambdas on one line": lambda: (FIRST(), SECOND()),
    "partial": lambda: SMALLEST([-3, 2]),
    "eval": eval("lambda: 1"),
    "own generators": lambda: (CHANCE.getstate(), GENERATOR.bit_generator.state),
    "shared generators": seeded,
    "numpy": lambda: (WEIGHTS @ WEIGHTS.T).item(),
    "networkx": lambda: (nx.shortest_path(GRAPH, 0, 3), nx.path_graph(3).size()),
    "logger and fraction": lambda: (LOG is logging.getLogger("mine"), Fraction(1, 3)),
    "submodule": lambda: xml.etree.ElementTree.fromstring("<a/>").tag,
    "submodule in inner code": lambda: (lambda: xml.dom.minidom.parseString("<a/>").toxml())(),
    "our own": lambda: trees.spt({0: {1: {"cost": 1, "delay": 1}}, 1: {}}, 0, [1]),
}


@pytest.mark.parametrize("name", CONSTRUCTS)
def test_a_rebuilt_function_gives_the_same_answer(name, elsewhere):
    assert elsewhere(CONSTRUCTS[name]) == repr(CONSTRUCTS[name]())
    assert not cloudpickle.list_registry_pickle_by_value()


def test_a_failure_names_its_line_without_pytest(elsewhere):
    def fussy():
        assert len(TABLE) == 2
        assert len(TABLE) > 2 or not TABLE, "100% wrong"

    line = fussy.__code__.co_firstlineno + 2
    assert elsewhere(fussy) == f"{__file__}, line {line}: AssertionError: 100% wrong"


def test_the_users_modules_need_not_be_there(elsewhere, tmp_path, monkeypatch):
    files = {
        "my_kit/__init__.py": "",
        "my_kit/guard.py": "import threading\nLOCK = threading.Lock()\n",
        "my_late.py": "NAME = 'late'\n",
        "my_tools.py": "LIMIT = 1\ndef f():\n    import my_late\n    return LIMIT, my_late.NAME\n"
        "def g():\n    def inner():\n        from my_late import NAME\n        return NAME\n"
        "    return inner()\n",
    }
    (tmp_path / "my_kit").mkdir()
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    kit, tools = __import__("my_kit.guard"), importlib.import_module("my_tools")
    f, g, tools.LIMIT = tools.f, tools.g, 2
    assert elsewhere(lambda: (f(), g(), kit.guard.LOCK.locked())) == "((2, 'late'), 'late', False)"


def test_a_package_that_looks_like_a_library_need_not_be_there(elsewhere, tmp_path, monkeypatch):
    (tmp_path / "my_project.py").write_text(
        "__version__ = '1'\nclass Hop: ...\ndef make():\n    return Hop()\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    project = importlib.import_module("my_project")
    hop = project.Hop
    assert elsewhere(lambda: isinstance(project.make(), hop)) == "True"


def test_an_importable_module_is_shipped_once_it_is_edited(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(plugins, "_OWN_PATH", (str(tmp_path),))
    (tmp_path / "my_edited.py").write_text("LIMIT = 1\n")
    module = importlib.import_module("my_edited")
    algorithm("shipped")(lambda *_: module)
    assert rebuilt("shipped")() is module
    (tmp_path / "my_edited.py").write_text("LIMIT = 2\n")
    assert rebuilt("shipped")().LIMIT == 2


def test_closures_defaults_and_shared_state():
    step, total, loop = 5, 0, []
    loop.append(loop)

    def add():
        nonlocal total
        total += step

    def function(graph=None, source=None, members=None, k=step * 2, *, flag=True):
        assert loop[0] is loop
        before = calls
        add()
        count_call()
        return total, calls - before, k, flag

    algorithm("shipped")(function)
    assert rebuilt("shipped")() == (5, 1, 10, True)
    assert total == 0
    assert ALGORITHMS["shipped"].own_options["k"].default == 10


def test_a_local_protocol_with_a_local_base():
    class Base(Protocol):
        metric = "delay"

    @algorithm("local", patience=3)
    class Local(Base):
        def on_join(self):
            return super().on_join(), self.metric

    first = rebuilt("local")
    Base.metric = "cost"
    assert (first.metric, rebuilt("local").metric, first.metric) == ("delay", "cost", "delay")
    assert first().on_join() == (None, "delay")


def test_what_cannot_be_sent_is_named(elsewhere):
    lock, program = threading.Lock(), sys.modules["__main__"]
    nested = {"deep": [(each for each in "ab")]}

    class Guarded(Scorer):
        guard = lock

    def helper():
        return lock

    line = helper.__code__.co_firstlineno
    for function, error in [
        (lambda: helper(), rf"test_pickling.py, line {line}: .*'lock' cannot be pickled .*lock"),
        (lambda: (DOUBLER, nested), "'nested' cannot be pickled .*generator"),
        (lambda: Guarded, "'Guarded.guard' cannot"),
        (lambda a=1, b=lock: a, "'b' cannot"),
        (lambda: program, "'program' cannot"),
    ]:
        with pytest.raises(InputError, match=error):
            elsewhere(function)
    algorithm("optional", key=lock)(type("Optional", (Protocol,), {}))
    with pytest.raises(InputError, match="'key' cannot"):
        shipment("optional")
    assert not cloudpickle.list_registry_pickle_by_value()
