"""A segment's membership against the RFC's tables, and against what its hosts really want."""

import random
import types

import pytest

from router.hosts import families, membership_messages
from router.hosts.membership import Membership
from router.hosts.membership_messages import Kind, MembershipQuery, Record
from router.hosts.snooping import Snooping
from router.links.config import RouterConfig
from router.links.context import RouterContext
from router.links.wire import Malformed
from tests.router.hosts import packets
from tests.router.hosts.models import Listener, Tables

GROUP, SOURCES, UNNAMED = 0xEF010101, [1, 2, 3, 4], 5


def new_context(boot=0):
    return RouterContext(0, RouterConfig(1), types.SimpleNamespace(now=0.0), None, boot)


def never(group):
    raise AssertionError("no limit was reached")


def read(packet):
    return membership_messages.read(packet, families.of_packet(packet).read(packet))


def wait(context, seconds, then=lambda: None):
    end = context.clock.now + seconds
    while context.timers.deadline <= end:
        context.clock.now = context.timers.deadline
        context.timers.fire(context.clock.now, lambda callback: callback())
        then()
    context.clock.now = end


def some_sources(rng):
    return frozenset(rng.sample(SOURCES, rng.choice([0, 0, 1, 2, 3])))


@pytest.mark.parametrize("seed", range(20))
def test_any_reports_give_the_state_of_the_rfcs_tables(seed):
    rng, context, tables, told = random.Random(seed), new_context(), Tables(), {}
    querier = Membership(
        context, lambda group: told.update({group: querier.filters.get(group)}), never
    )
    querier.send_query = lambda query: None
    for _ in range(300):
        record = Record(rng.randint(1, 6), GROUP, some_sources(rng))
        if rng.random() < 0.04:
            kind, version = rng.choice([(Kind.IS_EX, 1), (Kind.IS_EX, 2), (Kind.TO_IN, 2)])
            record = Record(kind, GROUP, version=version)
        querier.on_record(record)
        tables.receive(record.kind, record.sources, record.version)
        for _ in range(rng.choice([0, 0, 1, 1, 2, 3, 130])):
            wait(context, 1)
            tables.tick()
        if not (tables.group_timer or tables.timers):
            tables = Tables()  # The timers for older hosts are part of the group's record.
        for source in [*SOURCES, UNNAMED]:
            assert querier.passes(GROUP, source) == tables.forwards(source)
        assert told.get(GROUP) == querier.filters.get(GROUP)
    wait(context, 260)
    assert (querier.filters, context.timers.armed) == ({}, {})


@pytest.mark.parametrize("seed", range(20))
def test_hosts_never_miss_what_they_want_and_in_the_end_get_no_more(seed):
    """At the querier, at a router that only hears its queries, and at a snooping switch."""
    rng, context, queries = random.Random(seed), new_context(), []
    querier, other = (Membership(context, lambda _: None, never) for _ in range(2))
    querier.send_query, switch = queries.append, Snooping(context, never)
    hosts = [Listener() for _ in range(3)]

    def report(port, records):
        for kind, sources in records:
            querier.on_record(record := Record(kind, GROUP, sources))
            other.on_record(record)
            switch.on_report(port, [record])

    def answer_and_check():
        while queries:
            sent = membership_messages.queries(1, asked := queries.pop(0))
            assert {*map(read, sent)} == {asked}
            other.on_query(asked)
            switch.on_query(asked)
            for port in rng.sample(range(3), 3):
                report(port, hosts[port].answer(asked.sources))
        for source in [*SOURCES, UNNAMED]:
            wanting = {port for port, host in enumerate(hosts) if host.wants(source)}
            assert wanting <= set(switch.listeners(range(3), GROUP, source))
            assert not wanting or (querier.passes(GROUP, source) and other.passes(GROUP, source))

    for _ in range(10):
        for _ in range(rng.randint(1, 12)):
            port = rng.randrange(3)
            report(port, hosts[port].change(rng.random() < 0.3, some_sources(rng)))
            answer_and_check()
            wait(context, rng.choice([0, 0.5, 1.5, 3]), answer_and_check)
        for _ in range(5):
            queries.append(MembershipQuery(10))
            answer_and_check()
            wait(context, 125, answer_and_check)
        for source in [*SOURCES, UNNAMED]:
            wanting = {port for port, host in enumerate(hosts) if host.wants(source)}
            assert set(switch.listeners(range(3), GROUP, source)) == wanting
            assert querier.passes(GROUP, source) == other.passes(GROUP, source) == bool(wanting)


def test_a_leave_is_asked_about_twice_and_an_answer_sets_the_suppress_flag():
    context, queries = new_context(), []
    querier = Membership(context, lambda _: None, never)
    querier.send_query = lambda query: queries.append((context.clock.now, query.suppress))
    for kind in (Kind.TO_EX, Kind.TO_IN, Kind.TO_IN, Kind.IS_EX):
        querier.on_record(Record(kind, GROUP))
    wait(context, 10)
    assert (queries, GROUP in querier.filters) == ([(0, False), (1, True)], True)


@pytest.mark.parametrize("boot", [0, 1])
def test_a_switch_floods_unless_it_has_heard_a_querier_and_the_answers(boot):
    switch = Snooping(context := new_context(boot), never)

    def floods():
        return list(switch.listeners([7], GROUP, 1)) == [7]

    assert floods()
    for has_gaps in (bool(boot), True):
        switch.on_query(MembershipQuery(10))
        assert floods() == has_gaps
        wait(context, 10)
        assert not floods()
        wait(context, 245)
        assert floods()


def test_what_is_over_the_limits_is_counted():
    members = Membership(new_context(), lambda _: None, (refused := []).append)
    for number in range(300):
        members.on_record(Record(Kind.ALLOW, GROUP, frozenset([number])))
    for number in range(1, 300):
        members.on_record(Record(Kind.TO_EX, GROUP + number))
    assert (len(members.filters), len(members.requested[GROUP])) == (256, 256)
    assert len(refused) == 2 * 44


@pytest.mark.parametrize(
    ("group", "protocol", "start"),
    [(GROUP, 2, b"\x11\x0a\0\0"), (packets.GROUPS[6], 58, b"\x82\0\0\0\x03\xe8\0\0")],
    ids=["igmp", "mld"],
)
def test_an_older_query_is_read_and_one_that_is_cut_short_is_refused(group, protocol, start):
    older = start + packets.packed(group)
    assert read(packets.control(group, group, protocol, older)) == MembershipQuery(1, group)
    with pytest.raises(Malformed):
        read(packets.control(group, group, protocol, older + b"\2\0\0\2" + bytes(4)))


def test_a_query_for_many_sources_fits_the_smallest_mtu():
    for group, mtu in ((GROUP, 576), (packets.GROUPS[6], 1280)):
        sources = frozenset(group - 1000 - number for number in range(256))
        sent = membership_messages.queries(1, MembershipQuery(1, group, sources))
        assert max(map(len, sent)) <= mtu
        assert {source for each in sent for source in packets.query_in(each)[2]} == sources
