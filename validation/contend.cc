// Users contend for the channel in ns-3, over any matrix of received powers. Each pauses, broadcasts
// a frame, waits until its radio has sent it or given up, and pauses again.
//
//   contend wifi|802.15.4 USERS BYTES RUN FADING_DB  <  the matrix, then lines of "user pause_ns"
//
// The matrix has a row of mean powers in dBm for each sender. A normal fade, with the standard
// deviation FADING_DB, is drawn for each frame and receiver. Signals take no time to travel.
//
// It prints a line for each sender: the frames that it sent, the seconds until its radio was done,
// and the frames that each user got from it. Last come the CPU seconds of building and running.

#include <ns3/core-module.h>
#include <ns3/lr-wpan-module.h>
#include <ns3/mobility-module.h>
#include <ns3/network-module.h>
#include <ns3/propagation-module.h>
#include <ns3/spectrum-module.h>
#include <ns3/wifi-module.h>

#include <ctime>
#include <deque>
#include <iostream>
#include <vector>

using namespace ns3;

namespace {

bool isWifi;
uint32_t bytes;
NetDeviceContainer devices;
std::vector<std::deque<int64_t>> pausesNs;
std::vector<size_t> sent, unfinished;
std::vector<double> doneS;
std::vector<std::vector<size_t>> heard;

Ptr<LrWpanMac> WpanMac(uint32_t user) {
    return DynamicCast<LrWpanNetDevice>(devices.Get(user))->GetMac();
}

void Send(uint32_t user) {
    std::vector<uint8_t> payload(bytes);  // It begins with the sender's number.
    payload[0] = user & 255;
    payload[1] = user >> 8;
    auto packet = Create<Packet>(payload.data(), bytes);
    if (isWifi) {
        devices.Get(user)->Send(packet, devices.Get(user)->GetBroadcast(), 0x88b5);
    } else {
        McpsDataRequestParams request;
        request.m_dstAddr = Mac16Address("ff:ff");
        WpanMac(user)->McpsDataRequest(request, packet);
    }
}

void Pause(uint32_t user) {
    if (pausesNs[user].empty()) return;
    Simulator::Schedule(NanoSeconds(pausesNs[user].front()), Send, user);
    pausesNs[user].pop_front();
}

void Done(uint32_t user, bool wasSent) {
    doneS[user] = Simulator::Now().GetSeconds();
    sent[user] += wasSent;
    --unfinished[user];
    Pause(user);
}

void Count(uint32_t user, Ptr<const Packet> packet) {
    uint8_t head[2];
    packet->CopyData(head, 2);
    ++heard.at(head[0] | head[1] << 8)[user];
}

void WifiEnded(uint32_t user, Ptr<const Packet>) { Done(user, true); }

bool WifiReceived(Ptr<NetDevice> device, Ptr<const Packet> packet, uint16_t, const Address&) {
    Count(device->GetNode()->GetId(), packet);
    return true;
}

void WpanConfirmed(uint32_t user, McpsDataConfirmParams confirmed) {
    Done(user, confirmed.m_status == IEEE_802_15_4_SUCCESS);
}

void WpanReceived(uint32_t user, McpsDataIndicationParams, Ptr<Packet> packet) {
    Count(user, packet);
}

void SetUpWifi(NodeContainer& nodes, Ptr<PropagationLossModel> links) {
    // By default a frame is dropped after half a second in the queue.
    Config::SetDefault("ns3::WifiMacQueue::MaxDelay", TimeValue(Seconds(3600)));
    auto channel = CreateObject<YansWifiChannel>();
    channel->SetPropagationLossModel(links);
    channel->SetPropagationDelayModel(CreateObject<ConstantSpeedPropagationDelayModel>());
    WifiHelper wifi;
    wifi.SetStandard(WIFI_STANDARD_80211a);
    wifi.SetRemoteStationManager("ns3::ConstantRateWifiManager", "NonUnicastMode",
                                 StringValue("OfdmRate6Mbps"));
    YansWifiPhyHelper phy;
    phy.SetChannel(channel);
    WifiMacHelper mac;
    mac.SetType("ns3::AdhocWifiMac");
    devices = wifi.Install(phy, mac, nodes);
    for (uint32_t user = 0; user < devices.GetN(); ++user) {
        auto device = DynamicCast<WifiNetDevice>(devices.Get(user));
        device->GetPhy()->TraceConnectWithoutContext("PhyTxEnd", MakeBoundCallback(WifiEnded, user));
        device->SetReceiveCallback(MakeCallback(WifiReceived));
    }
}

void SetUpWpan(NodeContainer& nodes, Ptr<PropagationLossModel> links) {
    auto channel = CreateObject<SingleModelSpectrumChannel>();
    channel->AddPropagationLossModel(links);
    channel->SetPropagationDelayModel(CreateObject<ConstantSpeedPropagationDelayModel>());
    static LrWpanHelper wpan;  // It takes its channel with it when it goes.
    wpan.SetChannel(channel);
    devices = wpan.Install(nodes);
    wpan.AssociateToPan(devices, 0);
    for (uint32_t user = 0; user < devices.GetN(); ++user) {
        auto device = DynamicCast<LrWpanNetDevice>(devices.Get(user));
        device->GetPhy()->SetMobility(nodes.Get(user)->GetObject<MobilityModel>());
        WpanMac(user)->SetMcpsDataConfirmCallback(MakeBoundCallback(WpanConfirmed, user));
        WpanMac(user)->SetMcpsDataIndicationCallback(MakeBoundCallback(WpanReceived, user));
    }
}

// The matrix and the fade are one model, because a spectrum channel breaks a chain of models.
class Field : public PropagationLossModel {
  public:
    Field(std::vector<std::vector<double>> powerDbm, double fadingDb)
        : m_powerDbm(std::move(powerDbm)), m_fadingDb(fadingDb) {
        // A stream of its own leaves the radios' draws as they are.
        m_normal = CreateObjectWithAttributes<NormalRandomVariable>("Stream", IntegerValue(0));
    }

  private:
    double DoCalcRxPower(double, Ptr<MobilityModel> from, Ptr<MobilityModel> to) const override {
        double mean = m_powerDbm[from->GetObject<Node>()->GetId()][to->GetObject<Node>()->GetId()];
        return m_fadingDb ? mean + m_fadingDb * m_normal->GetValue() : mean;
    }
    int64_t DoAssignStreams(int64_t) override { return 0; }

    std::vector<std::vector<double>> m_powerDbm;
    double m_fadingDb;
    Ptr<NormalRandomVariable> m_normal;
};

}  // namespace

int main(int count, char** arguments) {
    NS_ABORT_MSG_IF(count != 6, "usage: contend wifi|802.15.4 USERS BYTES RUN FADING_DB");
    isWifi = std::string(arguments[1]) == "wifi";
    uint32_t users = std::stoul(arguments[2]);
    bytes = std::stoul(arguments[3]);
    NS_ABORT_MSG_IF(bytes < 2, "a frame needs 2 bytes to name its sender");
    RngSeedManager::SetRun(std::stoul(arguments[4]));
    std::vector powerDbm(users, std::vector<double>(users));
    for (auto& row : powerDbm)
        for (double& power : row) std::cin >> power;
    NS_ABORT_MSG_IF(!std::cin, "the matrix needs USERS rows of USERS numbers");
    pausesNs.resize(users);
    sent.resize(users);
    unfinished.resize(users);
    doneS.resize(users);
    heard.assign(users, std::vector<size_t>(users));
    for (int64_t user, pause; std::cin >> user >> pause; ++unfinished[user])
        pausesNs.at(user).push_back(pause);

    std::clock_t began = std::clock();
    NodeContainer nodes(users);
    for (uint32_t user = 0; user < users; ++user)
        nodes.Get(user)->AggregateObject(CreateObject<ConstantPositionMobilityModel>());
    auto links = CreateObject<Field>(powerDbm, std::stod(arguments[5]));
    isWifi ? SetUpWifi(nodes, links) : SetUpWpan(nodes, links);
    for (uint32_t user = 0; user < users; ++user) Pause(user);
    Simulator::Run();
    double cpuSeconds = double(std::clock() - began) / CLOCKS_PER_SEC;

    for (size_t left : unfinished) NS_ABORT_MSG_IF(left, "a radio never finished a frame");
    std::cout.precision(10);
    for (uint32_t user = 0; user < users; ++user) {
        std::cout << sent[user] << ' ' << doneS[user];
        for (size_t frames : heard[user]) std::cout << ' ' << frames;
        std::cout << '\n';
    }
    std::cout << cpuSeconds << std::endl;
    std::_Exit(0);
}
