"""A trace as a sequence chart: a vertical line for each router, and an arrow for each message."""

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

from controller.errors import InputError
from controller.render.canvas import Canvas, Label, Shape
from controller.reports import TracedMessage
from topologies.names import printable

MOST_MESSAGES, MOST_COLUMNS = 300, 40
_ROW = 24  # Sizes are in points.
_INK, _GREY, _FAINT, _BLUE = "#1c2330", "#5f6875", "#b8bfca", "#1565c0"
_DATA = ("data", "tunnel")


def save_chart(messages: Sequence[TracedMessage], title: str, path: Path) -> None:
    if not messages:
        raise InputError("there are no messages to draw yet")
    columns = _columns(messages) if len(messages) <= MOST_MESSAGES else []
    if not 0 < len(columns) <= MOST_COLUMNS:
        raise InputError(
            f"a chart holds at most {MOST_MESSAGES} messages among {MOST_COLUMNS} routers;"
            " start the trace later, or stop it sooner"
        )
    _chart(messages, columns, title).save(path)


def _columns(messages: Sequence[TracedMessage]) -> list[str]:
    """Order the routers so that those which talk most stand side by side.

    The busiest pairs are taken in turn. A pair joins two rows of routers if each is at an end.
    """
    pairs = Counter(tuple(sorted((each.sender, each.receiver))) for each in messages)
    row_of = {name: [name] for each in messages for name in (each.sender, each.receiver)}
    for (a, b), _ in pairs.most_common():
        left, right = row_of[a], row_of[b]
        if left is not right and a in (left[0], left[-1]) and b in (right[0], right[-1]):
            joined = (left if left[-1] == a else left[::-1]) + right[:: 1 if right[0] == b else -1]
            row_of |= dict.fromkeys(joined, joined)
    order = list(dict.fromkeys(name for row in row_of.values() for name in row))
    # Packets read best from left to right.
    first = next((each for each in messages if each.kind in _DATA), messages[0])
    return order if order.index(first.sender) < order.index(first.receiver) else order[::-1]


def _chart(messages: Sequence[TracedMessage], columns: list[str], title: str) -> Canvas:
    heads = {name: Label((0, 0), printable(name), _INK) for name in columns}
    labels = [
        Label((0, 0), printable(each.title), _GREY if each.kind in _DATA else _INK, 10)
        for each in messages
    ]
    x = {columns[0]: 0.0}
    for left, right in pairwise(columns):
        between = (
            2 * label.half_width
            for each, label in zip(messages, labels, strict=True)
            if {each.sender, each.receiver} == {left, right}
        )
        x[right] = (
            x[left] + 18 + max(heads[left].half_width + heads[right].half_width, *between, 50)
        )
    bottom, margin = _ROW * (len(messages) + 0.8), -30 - heads[columns[0]].half_width
    canvas = Canvas([], [Label((x[columns[-1]] / 2, -30), printable(title), _INK, 14)])
    canvas.labels.append(Label((margin, 0), "ms", _GREY, 10))
    for name, head in heads.items():
        canvas.labels.append(head._replace(centre=(x[name], 0)))
        canvas.shapes.append(Shape([(x[name], 10), (x[name], bottom)], "none", _FAINT))
    for row, (message, label) in enumerate(zip(messages, labels, strict=True), 1):
        y, start, end = _ROW * row + 8, x[message.sender], x[message.receiver]
        is_data, back = message.kind in _DATA, end - 7 * (1 if end > start else -1)
        colour = _GREY if is_data else _BLUE
        canvas.shapes.append(Shape([(start, y), (back, y)], "none", colour, dashed=is_data))
        canvas.shapes.append(Shape([(end, y), (back, y - 3), (back, y + 3)], colour, colour, 0.5))
        canvas.labels.append(label._replace(centre=((start + end) / 2, y - 8)))
        elapsed = 1000 * (message.time - messages[0].time)
        canvas.labels.append(Label((margin, y), f"{elapsed:,.1f}", _GREY, 10))
    return canvas
