// Broadcasts a list of frames in ns-3, one after the other, and prints the time that they took
// and each user's energy.
//
//   replay wifi|802.15.4 USERS RUN  <  lines of "sender payload_bytes"

#include <ns3/core-module.h>
#include <ns3/energy-module.h>
#include <ns3/lr-wpan-module.h>
#include <ns3/mobility-module.h>
#include <ns3/network-module.h>
#include <ns3/wifi-module.h>

#include <iostream>
#include <vector>

using namespace ns3;

namespace {

struct Frame {
    uint32_t sender, bytes;
};

std::vector<Frame> frames;
size_t queued = 0, ended = 0, received = 0;
NetDeviceContainer devices;
DeviceEnergyModelContainer meters;
std::vector<double> joules;
Time last;

void FrameEnded() {
    last = Simulator::Now();
    if (++ended < frames.size()) return;
    for (uint32_t user = 0; user < meters.GetN(); ++user)
        joules.push_back(meters.Get(user)->GetTotalEnergyConsumption());
    Simulator::Stop(MilliSeconds(1));
}

void QueueWifi() {
    if (queued == frames.size()) return;
    Frame frame = frames[queued++];
    Ptr<NetDevice> device = devices.Get(frame.sender);
    device->Send(Create<Packet>(frame.bytes), device->GetBroadcast(), 0x88b5);
}

// A frame that finds the medium busy backs off, as it would in a stream of broadcasts.
void WifiBegan(Ptr<const Packet>, double) { Simulator::Schedule(MicroSeconds(30), QueueWifi); }
void WifiEnded(Ptr<const Packet>) { FrameEnded(); }
void WifiReceived(Ptr<const Packet>) { ++received; }

void SetUpWifi(NodeContainer& nodes) {
    WifiHelper wifi;
    wifi.SetStandard(WIFI_STANDARD_80211a);
    wifi.SetRemoteStationManager("ns3::ConstantRateWifiManager", "NonUnicastMode",
                                 StringValue("OfdmRate6Mbps"));
    YansWifiPhyHelper phy;
    phy.SetChannel(YansWifiChannelHelper::Default().Create());
    WifiMacHelper mac;
    mac.SetType("ns3::AdhocWifiMac");
    devices = wifi.Install(phy, mac, nodes);
    BasicEnergySourceHelper battery;
    battery.Set("BasicEnergySourceInitialEnergyJ", DoubleValue(10000));
    meters = WifiRadioEnergyModelHelper().Install(devices, battery.Install(nodes));
    std::string each = "/NodeList/*/DeviceList/*/$ns3::WifiNetDevice/";
    Config::ConnectWithoutContext(each + "Phy/PhyTxBegin", MakeCallback(WifiBegan));
    Config::ConnectWithoutContext(each + "Phy/PhyTxEnd", MakeCallback(WifiEnded));
    Config::ConnectWithoutContext(each + "Mac/MacRx", MakeCallback(WifiReceived));
    Simulator::ScheduleNow(QueueWifi);
}

void QueueWpan() {
    if (queued == frames.size()) return;
    Frame frame = frames[queued++];
    McpsDataRequestParams request;
    request.m_dstAddr = Mac16Address("ff:ff");
    DynamicCast<LrWpanNetDevice>(devices.Get(frame.sender))
        ->GetMac()
        ->McpsDataRequest(request, Create<Packet>(frame.bytes));
}

void WpanConfirmed(McpsDataConfirmParams confirmed) {
    NS_ABORT_MSG_IF(confirmed.m_status != IEEE_802_15_4_SUCCESS, "a frame was refused");
    FrameEnded();
    Simulator::Schedule(NanoSeconds(100), QueueWpan);
}

void WpanReceived(McpsDataIndicationParams, Ptr<Packet>) { ++received; }

void SetUpWpan(NodeContainer& nodes) {
    static LrWpanHelper wpan;  // It takes its channel with it when it goes.
    devices = wpan.Install(nodes);
    wpan.AssociateToPan(devices, 0);
    for (uint32_t user = 0; user < devices.GetN(); ++user) {
        Ptr<LrWpanMac> mac = DynamicCast<LrWpanNetDevice>(devices.Get(user))->GetMac();
        mac->SetMcpsDataConfirmCallback(MakeCallback(WpanConfirmed));
        mac->SetMcpsDataIndicationCallback(MakeCallback(WpanReceived));
    }
    Simulator::ScheduleNow(QueueWpan);
}

}  // namespace

int main(int count, char** arguments) {
    NS_ABORT_MSG_IF(count != 4, "usage: replay wifi|802.15.4 USERS RUN");
    RngSeedManager::SetRun(std::stoul(arguments[3]));
    for (Frame frame; std::cin >> frame.sender >> frame.bytes;) frames.push_back(frame);
    NodeContainer nodes(std::stoul(arguments[2]));
    MobilityHelper mobility;
    mobility.SetPositionAllocator("ns3::GridPositionAllocator", "DeltaX", DoubleValue(0.5));
    mobility.Install(nodes);
    std::string(arguments[1]) == "wifi" ? SetUpWifi(nodes) : SetUpWpan(nodes);
    Simulator::Stop(Seconds(3600));
    Simulator::Run();
    std::cout.precision(10);
    std::cout << ended << ' ' << received << ' ' << last.GetSeconds();
    for (double spent : joules) std::cout << ' ' << spent;
    std::cout << std::endl;
    std::_Exit(0);
}
