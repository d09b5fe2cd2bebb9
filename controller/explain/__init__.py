"""Why a router joined where it did, told from what the routers traced.

`record_joins` turns tracing on, and until then it costs nothing. `explain` turns the record of one
join into an `Explanation`, which the shell prints and the web page steps through.
"""

from controller.explain.joins import explain
from controller.explain.recorder import record_joins
from controller.explain.story import Explanation, Step

__all__ = ["Explanation", "Step", "explain", "record_joins"]
