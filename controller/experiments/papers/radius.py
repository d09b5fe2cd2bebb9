"""Tan and Harris, sections 4 and 5: delay and utilisation against offered load, radius and mospf.

The paper gives its message rates no unit, so a load here is the utilisation of the busiest link
under mospf. It charges a step of computing as one bit's time on a link, and gives no packet length,
so several are tried.
"""

from collections.abc import Iterator
from itertools import product

from controller.experiments.measures import generate
from controller.experiments.model import Row, Tables, Task, stream
from controller.experiments.papers.radius_bench import LINK, UNHURRIED, RadiusBench
from controller.experiments.papers.radius_design import TABLE_2, VARIANTS, RadiusDesign, Setting
from controller.experiments.papers.radius_headline import Headline
from controller.experiments.report import Report

SCALES = {
    "quick": (RadiusDesign(TABLE_2[:1], (0.1, 0.5, 0.9), (None, 256), 100, 300), 4),
    "default": (RadiusDesign(), 1),
    "full": (RadiusDesign(warm_up=12_000, packets=40_000), 1),
    "headline": (Headline(), 1),
}


def tasks(design: RadiusDesign, seed: int, network: int) -> Iterator[Task]:
    batches = design.batches()
    apart = len(batches) > 1
    for setting in design.settings:
        for variants in batches:
            key = f"network {network}, {setting.routers} routers" + apart * f", {variants[0]}"
            arguments = design, seed, network, setting, variants
            yield Task(key, measure, arguments, weight=setting.routers)


def measure(
    design: RadiusDesign, seed: int, number: int, setting: Setting, variants: list[str]
) -> Tables:
    random = stream(seed, number, setting.routers)
    topology = generate(f"waxman,nodes={setting.routers},degree={setting.degree},{LINK}", random)
    traffic, warm_up, columns = design.workload(setting, topology, random)
    bench = RadiusBench(topology, traffic)
    bench.join(*VARIANTS["mospf"])
    pilot = bench.play(UNHURRIED, None, warm_up)
    rows: list[Row] = []
    for variant in variants:
        # mospf is always first, and its members have already joined for the pilot run.
        if variant != "mospf":
            bench.join(*VARIANTS[variant])
        for bits, load in product(design.packet_bits, design.loads):
            gap = UNHURRIED * pilot.busiest_link / load
            reading = bench.play(gap, bits, warm_up)
            row: Row = {"network": number, "routers": setting.routers, "variant": variant}
            row |= {"packet_bits": bits, "load": load, "rate": 1 / gap / setting.routers}
            rows.append(row | reading._asdict() | columns)
    return {"samples": rows}


def report(design: RadiusDesign, results: Tables) -> Report:
    return design.report(results)
