"""The whole `mcastlab run` command for routers on one LAN, beside as many in a ring."""

import tempfile
from pathlib import Path
from statistics import median

from benchmarks.launch import launch_of
from benchmarks.sheet import Sheet


async def measure(sheet: Sheet) -> None:
    routers = sheet.size(50, 5)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "lan.edges")
        path.write_text("#@ lan sw\n" + "".join(f"r{n} sw\n" for n in range(routers)))
        for clock, options in ("live", []), ("virtual", ["--virtual"]):
            # Alternate the two, so that a change in the machine's speed affects both alike.
            pairs = [
                (launch_of(str(path), *options), launch_of(f"ring,nodes={routers}", *options))
                for _ in range(sheet.repeats)
            ]
            lan, ring = (median(pair[side].seconds for pair in pairs) for side in (0, 1))
            sheet.figure(f"{clock}: a LAN of {routers}", lan, "s")
            sheet.figure(f"{clock}: a ring of {routers}", ring, "s")
            sheet.at_most("the LAN's time over the ring's", lan / ring, 3)
            sheet.at_most("link flaps", sum(pair[0].flaps for pair in pairs), 0, "")
