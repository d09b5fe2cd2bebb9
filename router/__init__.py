"""One router, free of I/O, and the two names that a plugin needs."""

from router.algorithms import algorithm
from router.multicast.protocol import Protocol

__all__ = ["Protocol", "algorithm"]
