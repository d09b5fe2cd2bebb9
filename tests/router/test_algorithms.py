"""The built-in algorithms are listed by name, and imported only when they are used."""

import subprocess
import sys
from pathlib import Path

from router.algorithms import BUILT_IN
from router.multicast.registry import IMPORTED_BUILT_INS


def test_the_list_names_exactly_what_the_modules_register():
    assert dict(BUILT_IN) == IMPORTED_BUILT_INS


def test_a_network_imports_only_the_algorithm_that_it_runs():
    program = """
import asyncio, sys
from mcastlab import Network
async def main():
    async with Network("line,nodes=2", virtual=True) as net:
        await net.group("g", "0", "bier")
asyncio.run(main())
print(*sys.modules)
"""
    root = Path(__file__).parents[2]
    modules = subprocess.check_output([sys.executable, "-c", program], cwd=root, text=True).split()
    assert "router.protocols.bier" in modules
    assert not {"router.protocols.pim", "router.protocols.wave", "router.hosts.gateway"} & {
        *modules
    }
