"""One HTML file that plays a trace, with no server: the web view's own page, and the steps.

The page's modules import each other by relative URL, which means nothing inside one file. So each
becomes a `data:` URL, and an import map says which name is which.
"""

import base64
import json
import re
from collections.abc import Mapping
from pathlib import Path

from controller.network.network import Network, trace_log_of
from controller.render.layout import Point
from controller.viewer import outline

STATIC = Path(__file__).with_name("static")
TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}
# The file may load nothing from anywhere else, and connect to nothing.
_POLICY = (
    "default-src 'none'; script-src data: 'unsafe-inline'; style-src data:; img-src data:;"
    " base-uri 'none'; form-action 'none'"
)


def recording(network: Network, points: Mapping[str, Point]) -> str:
    """All that the network's trace log holds. `points` says where each router is drawn."""
    log = trace_log_of(network)
    news = [
        {"type": "topology"} | outline.topology(network, points),
        {"type": "steps"} | outline.steps(log, after=None),
    ]
    modules = {path.name: _url_of(path) for path in sorted(STATIC.glob("*.js"))}
    head = (
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        f'<script type="importmap">{_embedded({"imports": modules})}</script>\n'
        f'<script type="application/json" id="recording">{_embedded(news)}</script>\n'
    )
    page = (STATIC / "index.html").read_text("utf-8")
    page = re.sub(r"\{token\}/([\w.]+)", lambda found: _url_of(STATIC / found[1]), page)
    return page.replace("<title>", f"{head}<title>", 1)


def _url_of(path: Path) -> str:
    text = re.sub(r'(?<= from ")\./', "", path.read_text("utf-8"))
    return (
        f"data:{TYPES[path.suffix]};charset=utf-8;base64,{base64.b64encode(text.encode()).decode()}"
    )


def _embedded(value: object) -> str:
    """JSON in which no name can close the element that holds it."""
    return json.dumps(value, separators=(",", ":")).replace("<", "\\u003c")
