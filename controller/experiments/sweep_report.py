"""A sweep's tables and plots: for each topology, the groups as built and under the script."""

from controller.experiments import sweep
from controller.experiments.estimates import curve, estimate, where
from controller.experiments.model import Row, Tables
from controller.experiments.report import Panel, Plot, Report, Table

# A column's heading in the table, and its panel's title and axis if it is plotted.
Columns = dict[str, tuple[str, ...]]

_BUILT: Columns = {
    "packet_cost": ("cost of one packet", "Cost of sending one packet", "Sum of link costs"),
    "mean_delay": ("mean delay (ms)", "Delay from source to member", "Mean delay (ms)"),
    "max_fanout": ("largest fan-out", "Most copies made by one router", "Copies of a packet"),
    "messages": ("messages to join", "Messages to build the tree", "Control messages"),
    "forwarding_entries": ("forwarding entries", "State in the routers", "Forwarding entries"),
    "messages_at_rest": ("messages a minute at rest", "Upkeep of the tree", "Messages a minute"),
    "refused": ("refused",),
    "unreachable": ("unreachable",),
}
_SCRIPTED: Columns = {
    "loss_percent": ("loss (%)", "Packets that members missed", "Loss (%)"),
    "longest_gap": ("longest gap (ms)", "Longest wait for a packet", "Gap (ms)"),
    "script_messages": ("messages", "Messages during the script", "Control messages"),
    "final_cost": ("cost afterwards", "Cost of the tree afterwards", "Sum of link costs"),
    "duplicates": ("duplicates",),
    "final_unreachable": ("unreachable afterwards",),
}
_MOST_PLOTTED = 24
_METHOD = (
    "Real routers in virtual time. Each seed draws a source and members, who join one after"
    " another; every algorithm meets the same ones. Costs and delays leave out members that"
    " were refused or unreachable, so read them beside those two columns. Messages to join"
    " are summed over the accepted joins, and leave out the one flood of link state that mospf"
    " and the source-computed trees also need. Where packets form the tree, as in PIM, three"
    " go first, and the messages that they lead to count as well."
)
_SCRIPT_METHOD = (
    " The script then runs on each group, in a network of its own. Loss is a share of the packets"
    " that members should have had, and the gap is that of the member who waited longest. Its"
    " messages include link state where the algorithm needs it, but not unicast routing."
)


def report(results: Tables) -> Report:
    # A sample stored by an earlier release may lack the newer columns.
    rows: list[Row] = [dict.fromkeys(sweep.COLUMNS) | row for row in results["samples"]]
    parts, method = [("", "", _BUILT)], _METHOD
    if "script_messages" in rows[0]:
        parts.append(("-script", ", under the script", _SCRIPTED))
        method += _SCRIPT_METHOD
    tables, plots = [], []
    for place, spec in enumerate(dict.fromkeys(row["topology"] for row in rows), 1):
        here = [row for row in rows if row["topology"] == spec]
        for suffix, words, columns in parts:
            tables.append(_table(spec + words, here, columns))
            if place <= _MOST_PLOTTED and (panels := _panels(here, columns)):
                name, caption = f"topology-{place}{suffix}", f"Topology {place}{words}."
                plots.append(Plot(name, caption, panels, title=spec + words))
    failures = [
        "{algorithm} on {topology}, seed {seed}, group size {group_size}: {error}".format(**row)
        for row in rows
        if row["error"]
    ]
    return Report("Sweep", method, tables=tables, plots=plots, failures=failures)


def _table(title: str, rows: list[Row], columns: Columns) -> Table:
    cells: dict[tuple[int, str], list[Row]] = {}
    for row in sorted(rows, key=lambda row: row["group_size"]):
        cells.setdefault((row["group_size"], row["algorithm"]), []).append(row)
    body = [
        [*key, *(f"{estimate(cell, column, 'seed'):,.2f}" for column in columns)]
        for key, cell in cells.items()
    ]
    return Table(title, ["members", "algorithm", *(words[0] for words in columns.values())], body)


def _panels(rows: list[Row], columns: Columns) -> list[Panel]:
    labels = dict.fromkeys(row["algorithm"] for row in rows)
    by_label = {label: where(rows, algorithm=label) for label in labels}
    panels = []
    for column, (_, *words) in columns.items():
        if words and any(row[column] is not None for row in rows):
            curves = {k: curve(some, "group_size", column, "seed") for k, some in by_label.items()}
            panels.append(Panel(words[0], "Members in the group", words[1], curves))
    return panels
