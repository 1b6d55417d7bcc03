// The `csma` model in ns-3.37: senders and one coordinator, which all hear each other equally well.
// It takes the model's parameters as --name=value. It prints the loss, and the processor seconds of the run
// without its set-up.

#include <ns3/core-module.h>
#include <ns3/lr-wpan-module.h>
#include <ns3/mobility-module.h>
#include <ns3/propagation-module.h>
#include <ns3/single-model-spectrum-channel.h>

#include <ctime>
#include <iostream>
#include <unordered_set>

using namespace ns3;

namespace {

uint32_t packets = 10000, nodes = 1, payload = 50, capacity = 8;
uint32_t minBackoffExponent = 3, maxBackoffExponent = 5, maxBackoffs = 4, maxRetries = 3;
double arrivalRate = 0, period = 0, jitter = 0;

uint32_t offered = 0;
std::unordered_set<uint64_t> delivered;  // A packet arrives twice if its acknowledgement is lost.
Ptr<UniformRandomVariable> uniform;
Mac16Address coordinator;

void Deliver(McpsDataIndicationParams, Ptr<Packet> packet) { delivered.insert(packet->GetUid()); }

void Send(Ptr<LrWpanMac> mac) {
  McpsDataRequestParams request;
  request.m_srcAddrMode = request.m_dstAddrMode = SHORT_ADDR;
  request.m_dstPanId = mac->GetPanId();
  request.m_dstAddr = coordinator;
  request.m_txOptions = TX_OPTION_ACK;
  mac->McpsDataRequest(request, Create<Packet>(payload));
}

// Plans a sender's next packet: in this period, or after an exponential gap. All periods are in step.
void Offer(Ptr<LrWpanMac> mac) {
  if (offered == packets) return;
  ++offered;
  if (period > 0) {
    Simulator::Schedule(Seconds(jitter * uniform->GetValue()), &Send, mac);
    Simulator::Schedule(Seconds(period), &Offer, mac);
  } else {
    Simulator::Schedule(Seconds(-std::log1p(-uniform->GetValue()) / arrivalRate), [mac] {
      Send(mac);
      Offer(mac);
    });
  }
}

Ptr<LrWpanMac> AddNode(Ptr<SpectrumChannel> channel) {
  auto device = CreateObject<LrWpanNetDevice>();
  device->SetAddress(Mac16Address::Allocate());
  device->SetChannel(channel);
  CreateObject<Node>()->AddDevice(device);
  device->GetPhy()->SetMobility(CreateObject<ConstantPositionMobilityModel>());
  device->GetCsmaCa()->SetMacMaxBE(maxBackoffExponent);
  device->GetCsmaCa()->SetMacMinBE(minBackoffExponent);
  device->GetCsmaCa()->SetMacMaxCSMABackoffs(maxBackoffs);
  device->GetMac()->SetMacMaxFrameRetries(maxRetries);
  device->GetMac()->SetTxQMaxSize(capacity);
  return device->GetMac();
}

}  // namespace

int main(int argc, char** argv) {
  CommandLine options;
  options.AddValue("packets", "of all senders together", packets);
  options.AddValue("nodes", "senders", nodes);
  options.AddValue("payload", "bytes", payload);
  options.AddValue("capacity", "packets", capacity);
  options.AddValue("min_backoff_exponent", "macMinBE", minBackoffExponent);
  options.AddValue("max_backoff_exponent", "macMaxBE", maxBackoffExponent);
  options.AddValue("max_backoffs", "macMaxCSMABackoffs", maxBackoffs);
  options.AddValue("max_retries", "macMaxFrameRetries", maxRetries);
  options.AddValue("arrival_rate", "packets a second of each sender", arrivalRate);
  options.AddValue("period", "seconds, in place of arrival_rate", period);
  options.AddValue("jitter", "seconds", jitter);
  options.Parse(argc, argv);

  uniform = CreateObject<UniformRandomVariable>();
  auto strength = CreateObject<FixedRssLossModel>();
  strength->SetRss(-60);
  auto channel = CreateObject<SingleModelSpectrumChannel>();
  channel->AddPropagationLossModel(strength);
  auto receiver = AddNode(channel);
  receiver->SetMcpsDataIndicationCallback(MakeCallback(&Deliver));
  coordinator = receiver->GetShortAddress();
  for (uint32_t node = 0; node < nodes; ++node) Simulator::Schedule(Seconds(1), &Offer, AddNode(channel));

  std::clock_t start = std::clock();
  Simulator::Run();
  double seconds = double(std::clock() - start) / CLOCKS_PER_SEC;
  std::cout << 1 - double(delivered.size()) / offered << " " << seconds << "\n";
  Simulator::Destroy();
}
