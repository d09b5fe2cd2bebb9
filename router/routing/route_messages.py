"""The messages of distance-vector routing. Their fields are arrays of little-endian numbers.

A next hop takes two bytes, and every other number four.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from router.links.messages import message
from router.links.wire import Malformed

WORD, ID = np.dtype("<u4"), np.dtype("<u2")


@message("routes")
class Update(NamedTuple):
    columns: bytes  # Empty for the whole table.
    distances: bytes
    hops: bytes  # The next hops, only if some protocol needs them.


@message("route_query")
class Query(NamedTuple):
    """May the sender raise its feasible distances in these columns to these `bounds`?"""

    columns: bytes
    bounds: bytes


@message("route_reply")
class Reply(NamedTuple):
    """Ends the receiver's wait for the sender in these columns, after a Query or a HoldDown."""

    columns: bytes


@message("route_rest")
class HoldDown(NamedTuple):
    """The sender takes no route until the receiver, its last next hop, replies.

    This message's kind, and the name of `Query.bounds`, are fixed by captures and `stats`.
    """

    columns: bytes


def words(numbers: NDArray[Any]) -> bytes:
    return numbers.astype(WORD, copy=False).tobytes()


def array(raw: bytes, kind: np.dtype[Any], length: int, largest: int) -> NDArray[Any]:
    """A field from a neighbour, checked to hold `length` numbers and none above `largest`."""
    if not raw or len(raw) != length * kind.itemsize:
        raise Malformed("an array of the wrong length")
    numbers = np.frombuffer(raw, kind)
    # argmax is several times faster than max on the short arrays that most messages hold.
    if numbers.item(numbers.argmax()) > largest:
        raise Malformed("a number out of range")
    return numbers
