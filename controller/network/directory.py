"""A network's groups by name: making them, removing them, and noting those that hosts open."""

import functools
from typing import Any

from controller import values
from controller.errors import InputError
from controller.network.control import Control
from controller.network.group import Group
from controller.network.roster import Roster
from controller.shipping import loading
from router.algorithms import ALGORITHMS, BUILT_IN, Algorithm
from router.config import GroupConfig
from router.hosts.addresses import dotted
from router.runtime.operations import Operations
from topologies.names import shown, unknown


class Directory:
    def __init__(self, control: Control, *, live: bool) -> None:
        self._control, self._live = control, live
        self.by_name: dict[str, Group] = {}
        control.host_news.on_group = self._on_automatic

    async def create(
        self, name: str, source: str, algorithm: str, options: dict[str, Any]
    ) -> Group:
        self._control.require_running()
        if not isinstance(name, str) or not name:
            raise InputError("a group needs a name")
        if name in self.by_name:
            raise InputError(f"there is already a group named {shown(name)}")
        if algorithm not in ALGORITHMS:
            raise InputError(unknown("algorithm", algorithm, ALGORITHMS))
        control, entry = self._control, ALGORITHMS[algorithm]
        origin, known = control.fabric.id(source), entry.options
        # A plugin's own option of either name comes first.
        address, ttl = (
            None if key in known else options.pop(key, None) for key in ("address", "ttl")
        )
        chosen = values.defaults(known) | values.options(options, known, algorithm)
        values.check_weights(chosen)
        by_id = values.with_ids(chosen, known, control.fabric.id)
        at, ignores_ttl = values.group_address(address, ttl)
        for other in list(control.groups.values()):
            if at is not None and other.address == at:
                if other.number != at:
                    raise InputError(f"{address} is already the address of {shown(other.name)}")
                self._remove(other)  # It was opened for the hosts, who will move to this one.
        config = GroupConfig(next(control.serials), origin, algorithm, by_id, at, ignores_ttl)
        roster = self._add(name, config, entry, chosen)
        try:
            await self._define(roster, config)
        except BaseException:
            self._remove(roster)
            raise
        return self.by_name[name]

    def _add(
        self, name: str, config: GroupConfig, entry: Algorithm, options: dict[str, Any]
    ) -> Roster:
        control = self._control
        roster = Roster(control.traffic, name, config.source, entry, config.options, config.number)
        roster.address, control.groups[roster.number] = config.address, roster
        remove = functools.partial(self._remove, roster)
        self.by_name[name] = Group(control, roster, config.algorithm, options, remove)
        return roster

    def _on_automatic(self, config: GroupConfig) -> None:
        name, others = dotted(config.number), self._control.groups.values()
        if name not in self.by_name and all(other.address != config.number for other in others):
            config = config._replace(address=config.number)
            roster = self._add(name, config, BUILT_IN[config.algorithm], config.options)
            if "rp" in roster.algorithm.options and config.source in self._control.fabric.removed:
                self._control.events.warn(
                    f"{name} has no RP, since the first router was removed;"
                    f" make the group yourself, with address={name}"
                )

    async def _define(self, roster: Roster, config: GroupConfig) -> None:
        driver, is_plugin = self._control.driver, not roster.algorithm.built_in
        if is_plugin and self._live:
            shipment = loading.shipment(config.algorithm)
            await driver.establish(
                ("plugin", config.algorithm), Operations.install_plugin, *shipment
            )
        await driver.establish(("group", roster.number), Operations.define_group, config)
        await driver.ask_all(Operations.start_group, roster.number)
        if is_plugin or roster.traits.link_state:
            await self._control.settle()
        if config.address is not None:
            await driver.ask_all(Operations.regroup_hosts)

    def _remove(self, roster: Roster) -> None:
        control = self._control
        if control.groups.pop(roster.number, None) is not None:
            for gateway in self.by_name.pop(roster.name).gateways:
                gateway.close()
            for cast in roster.casts.values():
                cast.close()
            control.driver.withdraw(
                ("group", roster.number), Operations.remove_group, roster.number
            )
