"""The built-in algorithms, each written on the public interface, as a plugin is."""

_TREE_FUNCTIONS = "spt", "kmb", "cst", "cspt", "scspt", "ccet", "ccpt", "hybrid", "sbt", "steiner"

# The module that registers each algorithm. `algorithms` lists them in this order.
MODULES = {
    "radius": "radius",
    "mospf": "mospf",
    "dmg": "dmg",
    "greedy": "dmg",
    "naive": "dmg",
    "wave": "wave",
    **dict.fromkeys(_TREE_FUNCTIONS, "computed"),
    "pim-sm": "pim.sparse",
    "pim-ssm": "pim.sparse",
    "pim-dm": "pim.dense",
    "bier": "bier",
    "mrt": "mrt",
}
