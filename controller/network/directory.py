"""A network's groups by name: making them, removing them, and noting those that hosts open."""

import functools
from typing import Any

from controller import values
from controller.errors import InputError
from controller.network.control import Control
from controller.network.group import Group
from controller.network.group_record import GroupRecord
from controller.shipping import loading
from router.algorithms import ALGORITHMS, BUILT_IN, Algorithm
from router.config import GroupConfig
from router.routing.addresses import is_automatic, written
from router.runtime.operations import Operations
from topologies.names import shown, unknown


class Directory:
    def __init__(self, control: Control, *, live: bool) -> None:
        self._control, self._live = control, live
        self.by_name: dict[str, Group] = {}
        control.host_events.on_group = self._on_automatic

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
        # `address` and `ttl` are options of every group, unless the algorithm defines its own
        # option of the same name.
        address, ttl = (
            None if key in known else options.pop(key, None) for key in ("address", "ttl")
        )
        options = values.split_routers(options, known, control.fabric.topology.nodes)
        chosen = values.defaults(known) | values.options(options, known, algorithm)
        values.check_weights(chosen)
        by_id = values.with_ids(chosen, known, control.fabric.id)
        at, ignores_ttl = values.group_address(address, ttl)
        for other in list(control.groups.values()):
            if at is not None and other.address == at:
                if not is_automatic(other.number):
                    raise InputError(f"{address} is already the address of {shown(other.name)}")
                # That group was opened automatically for hosts. They will move to the new one.
                self._remove(other)
        config = GroupConfig(next(control.serials), origin, algorithm, by_id, at, ignores_ttl)
        group_record = self._add(name, config, entry, chosen)
        try:
            await self._define(group_record, config)
        except BaseException:
            self._remove(group_record)
            raise
        return self.by_name[name]

    def _add(
        self, name: str, config: GroupConfig, entry: Algorithm, options: dict[str, Any]
    ) -> GroupRecord:
        control = self._control
        group_record = GroupRecord(control.traffic, name, config, entry)
        control.groups[config.number] = group_record
        remove = functools.partial(self._remove, group_record)
        self.by_name[name] = Group(control, group_record, config.algorithm, options, remove)
        return group_record

    def _on_automatic(self, config: GroupConfig) -> None:
        """Record a group that a router opened by itself, because a host used its address."""
        assert config.address is not None
        name, others = written(config.address), self._control.groups.values()
        if name not in self.by_name and all(other.address != config.address for other in others):
            self._add(name, config, BUILT_IN[config.algorithm], config.options)

    async def _define(self, group_record: GroupRecord, config: GroupConfig) -> None:
        driver, is_plugin = self._control.driver, not group_record.algorithm.built_in
        if is_plugin and self._live:
            shipment = loading.shipment(config.algorithm)
            await driver.establish(
                ("plugin", config.algorithm), Operations.install_plugin, *shipment
            )
        await driver.establish(("group", group_record.number), Operations.define_group, config)
        await driver.ask_all(Operations.start_group, group_record.number)
        if is_plugin or group_record.traits.link_state:
            await self._control.settle()
        if config.address is not None:
            await driver.ask_all(Operations.regroup_hosts)

    def _remove(self, group_record: GroupRecord) -> None:
        control = self._control
        if control.groups.pop(group_record.number, None) is not None:
            for gateway in self.by_name.pop(group_record.name).gateways:
                gateway.close()
            for group_sender in group_record.senders.values():
                group_sender.close()
            control.forget_trace(group_record.number)
            control.driver.withdraw(
                ("group", group_record.number), Operations.remove_group, group_record.number
            )
