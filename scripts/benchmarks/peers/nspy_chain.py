"""Hops a second in ns.py, on the chain of benchmarks.virtual."""

import sys
import time

import simpy
from ns.packet.dist_generator import DistPacketGenerator
from ns.packet.sink import PacketSink
from ns.port.port import Port
from ns.port.wire import Wire


def main(links: int, packets: int) -> float:
    env = simpy.Environment()
    last = DistPacketGenerator(env, "source", lambda: 1e-4, lambda: 1000, finish=packets * 1e-4)
    for number in range(links):
        last.out = port = Port(env, 1e9, element_id=number)
        port.out = last = Wire(env, lambda: 0.001)
    last.out = sink = PacketSink(env)
    start = time.perf_counter()
    env.run()
    return links * int(sink.packets_received[0]) / (time.perf_counter() - start)


if __name__ == "__main__":
    print(main(int(sys.argv[1]), int(sys.argv[2])))
