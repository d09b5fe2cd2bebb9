"""Every command, by the topic under which `help` lists it."""

from controller.commands import (
    expect,
    explain,
    faults,
    gateways,
    groups,
    scripting,
    status,
    traffic,
    trees,
)
from controller.commands.definition import Command, commands_in

TOPICS: dict[str, list[Command]] = {
    "Groups": commands_in(groups, trees, explain),
    "Traffic": commands_in(traffic, gateways),
    "The network": commands_in(status),
    "Faults and time": commands_in(faults),
    "Scripts and help": commands_in(expect, scripting),
}
