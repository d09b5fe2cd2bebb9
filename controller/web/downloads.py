"""The files that the page offers, each as its name and its text."""

import dataclasses

from controller.commands import Session
from controller.commands.recording import recording_of
from controller.errors import InputError
from controller.network.network import Network, transcript_of
from controller.viewer.outline import Json, title
from controller.viewer.places import Places
from topologies import Link
from topologies.saving import render

SCRIPT = "script.txt"


async def script(network: Network, places: Places) -> Json:
    return {"name": SCRIPT, "text": await transcript_of(network).script(SCRIPT, places.moves())}


async def recording(session: Session, places: Places) -> Json:
    text = await recording_of(session, places.points())
    return {"name": f"{title(session.network)}.html", "text": text}


async def topology(network: Network, places: Places) -> Json:
    if not network.topology.nodes:
        raise InputError("there is no router yet, and so no topology")
    links = []
    for now in (await network.links())[: len(network.topology.links)]:  # The rest are hosts'.
        priority = 1 if now.priority is None else now.priority
        links.append(Link(now.a, now.b, now.forward, now.backward, priority=priority))
    name = title(network)
    drawn = dataclasses.replace(
        network.topology, name=name, links=tuple(links), positions=places.positions()
    )
    return {"name": f"{name}.json", "text": render(drawn, "json")}
