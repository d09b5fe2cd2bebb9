"""Distances on the globe, and the delay of light in fibre over them."""

import math

from topologies.model import Position

KM_PER_MS = 200.0
MIN_DELAY = 0.01  # In ms. This is the delay between two routers in one building.
_EARTH_RADIUS = 6371.0  # km


def could_be_degrees(position: Position) -> bool:
    return -180 <= position[0] <= 360 and abs(position[1]) <= 90


def look_like_degrees(points: list[Position]) -> bool:
    """Guess whether coordinates are degrees. Pixels are whole numbers, or are out of range."""
    in_range = all(abs(x) <= 180 and abs(y) <= 90 for x, y in points)
    return in_range and not all(float(value).is_integer() for point in points for value in point)


def great_circle(p: Position, q: Position) -> float:
    """Kilometres between two (longitude, latitude) points, by the haversine formula."""
    lon_p, lat_p, lon_q, lat_q = map(math.radians, (*p, *q))
    haversine = (
        math.sin((lat_q - lat_p) / 2) ** 2
        + math.cos(lat_p) * math.cos(lat_q) * math.sin((lon_q - lon_p) / 2) ** 2
    )
    return 2 * _EARTH_RADIUS * math.asin(math.sqrt(min(1.0, haversine)))


def fibre_delay(km: float) -> float:
    """Return the delay over this much fibre in ms, rounded to a microsecond and never zero."""
    return max(MIN_DELAY, round(km / KM_PER_MS, 3))
