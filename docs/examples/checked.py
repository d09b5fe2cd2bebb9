from reverse_path import ReversePath

from mcastlab import algorithm


async def check(network):
    for router, state in (await network.states()).items():
        if state.parent != await network.next_hop(router, network.source):
            yield f"{network.quoted(router)} has a parent that is not its next hop to the source"


async def explain(join, story):
    story.rule = "A join follows the unicast route to the source, until it meets the tree."
    for event, step in join.replay():
        if event.facts == {"value": "join"}:
            step.text = f"{step.path[0]} asks {step.path[1]} for the packets."
            step.adds_link_back = True
    await join.show_path((await join.network.tree()).links)


@algorithm("checked")
class Checked(ReversePath, check=check, explain=explain):
    """Reverse-path joins, with a check and an explanation of their own"""
