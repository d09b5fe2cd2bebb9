"""The parameters of the DMG experiment."""

from dataclasses import dataclass

NAMES = ("dmg", "greedy", "naive")


@dataclass(frozen=True)
class DmgDesign:
    routers: int = 50
    degree: int = 4
    arrivals: tuple[int, ...] = (5, 10, 15, 20)
