#include "wire/peer_links.hpp"

namespace setcast::fifo::detail {

peer_links::peer_links(const settings& config)
    : config_(config), links_(config.roster.size()), last_round_trips_(config.roster.size()) {
  std::ranges::remove_copy(config.roster.members(), std::back_inserter(peers_), config.self);
}

duration peer_links::round_trip() const {
  duration slowest{};
  for (const link& each : links_) {
    slowest = std::max(slowest, each.shortest_round_trip.value_or(duration{}));
  }
  return slowest;
}

void peer_links::drop(member_id peer, std::string reason) {
  if (phase_of(peer) != phase::down) {
    ignore(peer);
    links_[peer].drop_reason = std::move(reason);
  }
}

bool peer_links::on_drained(member_id peer) {
  outbox& out = links_[peer].out;
  const bool was_full = out.unsent_bytes() >= config_.link_budget_bytes;
  out.on_drained();
  return was_full;
}

void peer_links::on_round_trip(member_id peer, duration time) {
  std::optional<duration>& shortest = links_[peer].shortest_round_trip;
  shortest = std::min(time, shortest.value_or(time));
  last_round_trips_[peer] = time;
}

void peer_links::flush(member_id peer, effects& out) {
  if (link& to = links_[peer]; to.drop_reason) {
    out.drops.push_back({peer, *to.drop_reason});
  } else {
    to.out.flush(peer, out.frames);
  }
}

}  // namespace setcast::fifo::detail
