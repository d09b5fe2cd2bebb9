"""Every message that a router sends with no plugin."""

from router.algorithms import ALGORITHMS, BUILT_IN, traits_of
from router.core import CODEC
from router.multicast.transport import Custom


def built_in_messages():
    classes = [cls for name in BUILT_IN for cls in traits_of(ALGORITHMS[name]).messages]
    return CODEC.types | {cls.__kind__: cls for cls in (*classes, Custom)}
