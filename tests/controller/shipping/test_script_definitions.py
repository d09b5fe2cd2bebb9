"""What a script defines and imports works live as it does in virtual time."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import networkx
import pytest

ROOT = Path(__file__).parents[3]

MAIN = """
import asyncio
from mcastlab import Network, NetworkError

async def main(virtual):
    async with Network("line,nodes=3", virtual=virtual, processes=1) as net:
        group = await net.group("g", "0", NAME)
        await group.join("2")
        print((await group.send(count=3)).delivered)
        if NAME == "typed":
            try:
                await group.leave("2")
            except NetworkError as error:
                print(str(error).partition("annotations: ")[2])

for virtual in (False, True):  # Live goes first, before anything has been read or imported.
    asyncio.run(main(virtual))
"""
DELIVERED = "{'2': 3}\n"

TYPED = """
import dataclasses, enum, functools
from typing import TYPE_CHECKING, Literal, NamedTuple, NewType
from mcastlab import Protocol, algorithm, message
if TYPE_CHECKING:
    from collections.abc import Sequence
    from mcastlab import Node, Packet
else:
    {imports}

NAME = "typed"
Cost = NewType("Cost", int)

class Kind(enum.IntEnum):
    JOIN = 1

class Hop(NamedTuple):
    node: Node
    cost: Cost

@message("ask")
class Ask(NamedTuple):
    who: Node | int | None
    path: Sequence[Hop]
    later: "Later"
    kind: tuple[Kind, Literal["a"]]

class Later(NamedTuple):
    hop: Hop

@dataclasses.dataclass
class Seen:
    packet: Packet | None = None

@functools.cache
def same(packet: Packet) -> Packet:
    return packet

@algorithm(NAME)
class Typed(Protocol, messages=[Ask]):
    def ask(self, node: Node) -> None:
        self.parent = self.next_hop(self.source)
        if self.parent is not None:
            hop = Hop(node, Cost(1))
            self.send(self.parent, Ask(self.me, [hop], Later(hop), (Kind.JOIN, "a")))

    def on_join(self):
        self.ask(self.me)

    def on_leave(self):
        self.ask(3)

    def on_message(self, sender: Node, message: Ask | Packet):
        assert message.path[0].node == message.later.hop.node == sender
        assert message.kind[0] is Kind.JOIN and same(Seen().packet) is None
        assert [field.name for field in dataclasses.fields(Seen)] == ["packet"]
        self.children.add(sender)
        self.ask(self.me)
"""
IMPORTS = "from mcastlab import Node, Packet; from collections.abc import Sequence"


def run(folder, script, **environment):
    (folder / "script.py").write_text(script + MAIN)
    done = subprocess.run(
        [sys.executable, "script.py"],
        cwd=folder,
        env=os.environ | environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize(
    ("future", "imports"),
    [
        pytest.param("", IMPORTS, id="imported"),
        pytest.param("from __future__ import annotations", "pass", id="future"),
        pytest.param("", "pass", id="lazy"),
    ],
)
def test_annotations(future, imports, tmp_path):
    script = future + TYPED.format(imports=imports)
    assert run(tmp_path, script) == 2 * f"{DELIVERED}no such router (at router '2')\n"


def test_the_soft_state_example_as_a_script(tmp_path):
    example = (ROOT / "docs/examples/soft_state.py").read_text()
    assert run(tmp_path, f"{example}NAME = 'soft-state'\n") == 2 * DELIVERED


LIBRARY = {
    "kit/__init__.py": """
import importlib, threading
LOCK = threading.Lock()
class Refused(Exception): ...
def links():
    with LOCK:
        return importlib.import_module(f"{__name__}.late").LINKS
def refuse():
    raise Refused
""",
    "kit/late.py": "LINKS = [(0, 1), (1, 2)]\n",
}
TREE = """
from mcastlab import algorithm
NAME = "mine"
{imports}
@algorithm(NAME)
def mine(graph, source, members):
    {body}
"""


def test_lazy_imports_that_nothing_has_used_yet(tmp_path):
    imports = "lazy import colorsys\nlazy from graphlib import TopologicalSorter"
    body = "return colorsys and TopologicalSorter and [(0, 1), (1, 2)]"
    assert run(tmp_path, TREE.format(imports=imports, body=body)) == 2 * DELIVERED


def write_library(folder, *, by_pip):
    record = {"kit-1.dist-info/RECORD": "".join(f"{name},,\n" for name in LIBRARY)}
    for name, text in (LIBRARY | record if by_pip else LIBRARY).items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def on_path(folder):
    return {"PYTHONPATH": os.pathsep.join([str(folder), *filter(None, [os.getenv("PYTHONPATH")])])}


@pytest.mark.parametrize("place", ["vendor", ".", "lib/site-packages"])
def test_an_installed_library_goes_by_name_wherever_it_is(place, tmp_path):
    write_library(tmp_path / place, by_pip="site" not in place)
    imports = f"import sys; sys.path.append({place!r})\nimport kit\nfrom kit import Refused, links"
    body = "try: kit.refuse()\n    except Refused: return links()"
    assert run(tmp_path, TREE.format(imports=imports, body=body)) == 2 * DELIVERED


def test_a_plugin_file_uses_a_library_that_pip_put_beside_it(tmp_path):
    write_library(tmp_path, by_pip=True)
    (tmp_path / "my.py").write_text(TREE.format(imports="import kit", body="return kit.links()"))
    script = "import mcastlab\n[NAME] = mcastlab.load_plugin('my.py')\n"
    assert run(tmp_path, script) == 2 * DELIVERED


@pytest.mark.parametrize(
    ("imports", "call"), [("import kit", "kit.links()"), ("from kit import links", "links()")]
)
def test_a_library_that_is_only_on_pythonpath(imports, call, tmp_path):
    write_library(tmp_path / "checkout", by_pip=False)
    script = TREE.format(imports=imports, body=f"return {call}")
    assert run(tmp_path, script, **on_path(tmp_path / "checkout")) == 2 * DELIVERED


def test_a_copy_of_networkx_on_pythonpath(tmp_path):
    shutil.copytree(networkx.__path__[0], tmp_path / "checkout/networkx")
    imports = "import networkx as nx\nfrom networkx import Graph, shortest_path"
    body = "return nx.utils.pairwise(shortest_path(Graph(graph), source, members[0]))"
    script = TREE.format(imports=imports, body=body)
    assert run(tmp_path, script, **on_path(tmp_path / "checkout")) == 2 * DELIVERED


def test_a_library_that_a_pth_file_names(tmp_path):
    write_library(tmp_path / "vendor", by_pip=True)
    (tmp_path / "kit.pth").write_text("vendor\n")
    imports = "import site; site.addsitedir('.')\nfrom kit import links"
    assert run(tmp_path, TREE.format(imports=imports, body="return links()")) == 2 * DELIVERED


def test_the_users_module_on_pythonpath_keeps_what_the_script_set(tmp_path):
    (tmp_path / "src").mkdir()
    (tmp_path / "src/helpers.py").write_text("LINKS = []\ndef links():\n    return LINKS\n")
    imports = "import helpers\nfrom helpers import links\nhelpers.LINKS = [(0, 1), (1, 2)]"
    script = TREE.format(imports=imports, body="return links()")
    assert run(tmp_path, script, **on_path(tmp_path / "src")) == 2 * DELIVERED
