// Hops a second in ns-3, on the chain of benchmarks.virtual.
#include <chrono>
#include <iostream>

#include "ns3/applications-module.h"
#include "ns3/core-module.h"
#include "ns3/internet-module.h"
#include "ns3/point-to-point-module.h"

using namespace ns3;

int main(int, char **argv) {
    const int links = std::stoi(argv[1]), packets = std::stoi(argv[2]);
    NodeContainer chain(links + 1);
    InternetStackHelper().Install(chain);
    PointToPointHelper wire;
    wire.SetDeviceAttribute("DataRate", StringValue("1Gbps"));
    wire.SetChannelAttribute("Delay", StringValue("1ms"));
    Ipv4AddressHelper addresses("10.0.0.0", "255.255.255.0");
    Ipv4Address end;
    for (int link = 0; link < links; link++) {
        end = addresses.Assign(wire.Install(chain.Get(link), chain.Get(link + 1))).GetAddress(1);
        addresses.NewNetwork();
    }
    Ipv4GlobalRoutingHelper::PopulateRoutingTables();

    auto sink = DynamicCast<UdpServer>(UdpServerHelper(9).Install(chain.Get(links)).Get(0));
    UdpClientHelper source(end, 9);
    source.SetAttribute("MaxPackets", UintegerValue(packets));
    source.SetAttribute("Interval", TimeValue(MicroSeconds(100)));
    source.SetAttribute("PacketSize", UintegerValue(1000));
    source.Install(chain.Get(0));

    const auto start = std::chrono::steady_clock::now();
    Simulator::Run();
    const std::chrono::duration<double> seconds = std::chrono::steady_clock::now() - start;
    std::cout << std::fixed << links * sink->GetReceived() / seconds.count() << "\n";
    Simulator::Destroy();
}
