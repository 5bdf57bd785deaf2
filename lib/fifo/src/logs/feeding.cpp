#include "logs/feeding.hpp"

namespace setcast::fifo::detail {

feeding::feeding(const settings& config, turn& turn, peer_links& links, const store& store,
                 const reports& reports, const identity& identity)
    : config_(config),
      turn_(turn),
      links_(links),
      store_(store),
      reports_(reports),
      identity_(identity),
      peers_(config.roster.size(), peer_state{config.roster}) {}

void feeding::on_fetch(member_id peer, const fetch& asked) {
  answer& to = peers_[peer].answers[asked.origin];
  to.after = asked.after;
  to.through = store_.holdings()[asked.origin];
  to.sent = asked.stream ? std::max(to.sent, asked.after) : asked.after;
  to.owed = to.sent == asked.after;
  to.streaming = asked.stream;
  // A peer that asks for a stream of our log has missed pushes, so they pause until it has caught up. They go
  // on for one that asks for a single run: it may only be impatient, or of a version that has no streams.
  if (asked.stream && asked.origin == config_.self) {
    peers_[peer].behind_until = to.through;
  }
}

void feeding::send(member_id peer) {
  // Our own entries go first, because our callers are waiting for them.
  send_push(peer);
  // The origins take turns, also from one call to the next, since a set needs entries of them all.
  const std::span origins = config_.roster.origins();
  std::size_t& next = peers_[peer].next_origin;
  for (std::size_t passed = 0; passed < origins.size(); next = (next + 1) % origins.size()) {
    passed = continue_answer(peer, origins[next]) ? 0 : passed + 1;
  }
  while (send_push(peer)) {
  }
}

bool feeding::send_push(member_id peer) {
  const member_id self = config_.self;
  peer_state& to = peers_[peer];
  const std::uint64_t has = std::max(reports_.shown(peer)[self], to.answers[self].after);
  const std::uint64_t will_have = std::max(has, to.answers[self].sent);
  // A peer that is behind could only throw a push away, because its log can have no hole.
  if (!identity_.joined() || will_have < to.behind_until) {
    return false;
  }
  to.pushed = std::max(to.pushed, will_have);
  if (to.pushed >= store_.holdings()[self] || to.pushed < store_.log().base()[self] ||
      !links_.writable(peer) || store_.log().size_bytes(self, has, to.pushed) >= config_.stream_bytes) {
    return false;
  }
  const push next{next_run(self, to.pushed)};
  links_.send(peer, next);
  to.pushed = next.through();
  return true;
}

bool feeding::continue_answer(member_id peer, member_id origin) {
  answer& to = peers_[peer].answers[origin];
  // An owed run goes out even on a full link, or pushes could starve it. Each origin has at most one.
  if (!std::exchange(to.owed, false)) {
    if (!to.streaming) {
      return false;
    }
    to.sent = std::max(to.sent, reports_.shown(peer)[origin]);
    if (to.sent >= to.through || !links_.can_stream_to(peer) ||
        store_.log().size_bytes(origin, to.after, to.sent) >= config_.stream_bytes) {
      return false;
    }
  }
  const fetched next{next_run(origin, to.sent)};
  links_.send(peer, next);
  if (const bool trimmed = to.sent < next.after; trimmed) {
    to.streaming = false;
  } else {
    to.sent = next.through();
  }
  return true;
}

/// Takes about `chunk_bytes` of the entries that follow `after`. If those are trimmed, the run is empty and
/// begins where the log does.
run feeding::next_run(member_id origin, std::uint64_t after) {
  const logs& log = store_.log();
  const std::uint64_t held = store_.holdings()[origin];
  const std::uint64_t start = std::clamp(after, log.base()[origin], held);
  run result{origin, start, log.hash(origin, start).value(), {}};
  while (start == after && result.entries.size() < run::max_entries && result.through() < held &&
         log.size_bytes(origin, start, result.through()) < config_.chunk_bytes) {
    result.entries.push_back(log.payload(origin, result.through() + 1));
  }
  invariant(result.through() <= store_.holdings()[origin], "only what is durable leaves a member");
  turn_.count(&statistics::payloads_sent, result.entries.size());
  return result;
}

}  // namespace setcast::fifo::detail
