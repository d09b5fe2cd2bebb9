"""Seeded damage to each format: the result is a sound network, or our own one-line error."""

import contextlib
import json
import re
from random import Random

import pytest
import yaml

from tests.sizes import slow
from tests.topologies import samples
from tests.topologies.support import read
from topologies import TopologyError, load
from topologies.generators import GENERATORS
from topologies.saving import SAVE_FORMATS, render
from topologies.units import CHANNEL_PARSERS
from topologies.words import quote, split_words

ROUNDS = 600
PIECES = [
    *"\"'\\#,;:=[]{}()<>&*%-+.\t\n\r \0\x1b²٣é\u2028“",
    *("", '""', "0", "-1", "1e999", "nan", "1,5", "1.000", "9" * 400, "null", "true", "[]", "{}"),
    *(
        "--",
        "->",
        "/*",
        "&#0;",
        "\\ud800",
        "cost",
        "source",
        "END",
        "#@ router ",
        "reverse_delay=0",
    ),
]
JSON_VALUES = [None, True, -1, 0, 1.5, 10**400, "", "\ud800", "x", [], [[]], [1, 2], {}, {"id": {}}]


def damaged(text, random):
    tokens = re.findall(r"\w+|.", text, re.DOTALL)
    for _ in range(random.choice([1, 1, 2, 5])):
        at = random.randrange(len(tokens) + 1)
        new = random.choice([[], [random.choice(PIECES)], random.choices(tokens or [""], k=1)])
        tokens[at : at + random.choice([0, 1, 1, 1, 3, 20])] = new
    data = bytearray("".join(tokens).encode(random.choice(["utf-8"] * 9 + ["utf-16"])))
    if data and random.random() < 0.05:
        data[random.randrange(len(data))] = random.randrange(256)
    return bytes(data)


def replaced(value, random):
    if random.random() < 0.04:
        return random.choice(JSON_VALUES)
    if isinstance(value, dict):
        return {key: replaced(item, random) for key, item in value.items()}
    return [replaced(item, random) for item in value] if isinstance(value, list) else value


def loads_soundly(data, name, random):
    try:
        topology = read(data, name)
    except TopologyError as error:
        assert str(error).startswith(name) and str(error).isprintable(), data
        return False
    assert all(k.forward.delay > 0 and k.backward.delay > 0 for k in topology.links), data
    copy = read(render(topology, random.choice(SAVE_FORMATS)))
    assert (copy.nodes, copy.lans, copy.links) == (topology.nodes, topology.lans, topology.links), (
        data
    )
    return True


@pytest.mark.parametrize("name", samples.ALL)
def test_damaged_file(name):
    random = Random(name)
    outcomes = {
        loads_soundly(damaged(samples.ALL[name], random), name, random) for _ in range(ROUNDS)
    }
    assert outcomes == {True, False}


@pytest.mark.parametrize("rounds", [25, *slow(3000)])
def test_damaged_cases(rounds):
    random = Random(rounds)
    for name, text in samples.CASES.items():
        for _ in range(rounds):
            loads_soundly(damaged(text, random), name, random)


def test_json_with_values_of_the_wrong_type():
    random = Random(1)
    document = json.loads(samples.JSON)
    hub = document | {"links": [{"source": 0, "target": 1, "dist": 5.0, "ecmp_fwd": {}}]}
    outcomes = {
        loads_soundly(
            json.dumps(replaced(random.choice([document, hub]), random)), "net.json", random
        )
        for _ in range(ROUNDS)
    }
    assert outcomes == {True, False}


@pytest.mark.parametrize(
    "name", ["topology.yml", "groups.netlab.yml", "bridge.clab.yml", "switch.imn"]
)
def test_labs_with_values_of_the_wrong_type(name):
    random, document = Random(name), yaml.safe_load(samples.CASES[name])
    dump = json.dumps if name.endswith(".imn") else yaml.safe_dump
    outcomes = {
        loads_soundly(dump(replaced(document, random)), name, random) for _ in range(ROUNDS // 3)
    }
    assert outcomes == {True, False}


@pytest.mark.parametrize("name", GENERATORS)
def test_generator_options(name):
    random = Random(name)
    keys = [*GENERATORS[name].parameters] * 3 + ["seed", "size", "cost", "delay", "max_cost"]
    values = ["0", "1", "2", "3", "4", "7", "2.5", "-1", "1e30", "nan", "", "random", "é"]
    for _ in range(ROUNDS // 6):
        options = [f"{key}={random.choice(values)}" for key in random.sample(keys, 2)]
        with contextlib.suppress(TopologyError):
            assert all(link.delay > 0 for link in load(",".join([name, *options])).links)


def test_words_and_units():
    random = Random(2)
    for _ in range(ROUNDS * 3):
        words = ["".join(random.choices(PIECES, k=random.randint(0, 3))) for _ in range(3)]
        assert split_words(" ".join(map(quote, words))) == words
        for parse in split_words, *CHANNEL_PARSERS.values():
            with contextlib.suppress(TopologyError):
                parse(words[0])
