"""Rocketfuel's inferred link weights and latencies: two files, one line for each direction."""

from topologies import limits
from topologies.builder import Builder
from topologies.errors import TopologyError, located
from topologies.formats.lines import records
from topologies.text import read_text
from topologies.units import parse_number

_FILES = {"cost": "weights", "delay": "latencies"}
Values = dict[tuple[str, str], float]


def read(text: str, builder: Builder) -> None:
    path = builder.path
    field, other = ("delay", "cost") if "latenc" in path.name.lower() else ("cost", "delay")
    builder.name = f"rocketfuel-{path.absolute().parent.name}"
    columns = {field: _values(text, builder, field)}
    twin = path.with_name(path.name.replace(_FILES[field], _FILES[other]))
    if twin != path and twin.is_file():
        reader = Builder("")
        twin_text = read_text(twin)
        try:
            columns[other] = _values(twin_text, reader, other)
        except TopologyError as error:
            raise located(twin.name, reader.line, error) from None
        builder.note(f"{other} comes from {twin.name}, beside this file")
    for pair in columns[field]:
        attributes = {name: values.get(pair) for name, values in columns.items()}
        builder.link(*pair, attributes, directed=True)


def _values(text: str, builder: Builder, field: str) -> Values:
    values: Values = {}
    for line in records(text, builder):
        if len(words := line.split()) != 3:
            raise TopologyError(f"expected two routers and a {field}")
        pair, value = (words[0], words[1]), parse_number(words[2], field)
        if pair in values:
            builder.note(f"where a link is listed twice, its lower {field} is kept")
        values[pair] = min(value, values.get(pair, value))
        limits.check_size(links=len(values))
    return values
