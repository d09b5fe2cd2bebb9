"""The built-in algorithms, each written on the public interface, as a plugin is."""

import importlib

# Importing a module registers its algorithms, and `algorithms` lists them in this order.
for _name in (
    "radius",
    "mospf",
    "dmg",
    "wave",
    "computed",
    "pim.sparse",
    "pim.dense",
    "bier",
    "mrt",
):
    importlib.import_module(f"{__name__}.{_name}")
