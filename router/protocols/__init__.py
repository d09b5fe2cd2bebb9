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

# The headings under which the web view's menu lists them.
FAMILIES = {
    "No router has a map": ("wave", "dmg", "greedy", "naive", "radius"),
    "The source computes the tree": ("spt", "kmb", "steiner", "sbt"),
    "The source computes it within a delay bound": (
        "cst",
        "cspt",
        "scspt",
        "ccet",
        "ccpt",
        "hybrid",
    ),
    "Internet protocols": ("pim-sm", "pim-ssm", "pim-dm", "mospf", "bier", "mrt"),
}
