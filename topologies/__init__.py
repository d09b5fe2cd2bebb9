"""Networks as values: read from files, generated from a seed, or bundled, and written back."""

from topologies.errors import TopologyError
from topologies.loading import load
from topologies.model import Channel, Lan, Link, Topology
from topologies.saving import save

__all__ = ["Channel", "Lan", "Link", "Topology", "TopologyError", "load", "save"]
