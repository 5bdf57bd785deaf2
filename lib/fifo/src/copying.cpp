#include "copying.hpp"

#include <limits>
#include <tuple>

namespace setcast::fifo::detail {

copying::copying(context& shared, membership& members, transfer_client& transfer)
    : c_(shared),
      membership_(members),
      transfer_(transfer),
      peers_(shared.config.members),
      origins_(shared.config.members) {}

void copying::on_greeted(member_id peer) { peers_[peer].pushed = c_.holdings[c_.config.self]; }

void copying::on_link_open(member_id peer) { origins_[peer].missed_through = c_.links[peer].holds[peer]; }

void copying::on_link_down(member_id peer) { peers_[peer] = {}; }

bool copying::memory_has_room() const { return c_.log.undelivered_bytes() < c_.config.max_undelivered_bytes; }

/// Returns the last number written. If the run would begin in what is trimmed, it is empty and says so.
std::uint64_t copying::write_run(member_id peer, section kind, member_id origin, std::uint64_t after) {
  const std::uint64_t start = std::clamp(after, c_.log.base()[origin], c_.holdings[origin]);
  std::uint64_t end = start;
  for (std::size_t size = 0; start == after && end < c_.holdings[origin] && size < c_.config.chunk_bytes;) {
    size += c_.log.payload(origin, ++end).size() + logs::entry_overhead_bytes;
  }
  outbox& out = c_.links[peer].out;
  out.begin(kind).member(origin).varint(start).varint(end - start).fixed(c_.log.hash(origin, start).value());
  for (std::uint64_t number = start + 1; number <= end; ++number) {
    out.blob(c_.log.payload(origin, number));
  }
  c_.counters.payloads_sent += end - start;
  return end;
}

copying::run copying::read_run(member_id peer, reader& in, bool wanted) {
  const member_id origin = in.member(c_.config.members);
  const std::uint64_t after = in.varint();
  const std::uint64_t count = in.varint();
  std::uint64_t hash = in.fixed();
  if (count > std::numeric_limits<std::uint64_t>::max() - after) {
    throw malformed{"a run of payloads is too long"};
  }
  const run result{origin, after, after + count};
  const bool fits = wanted && after <= c_.log.received()[origin] && !transfer_.installing();
  bool forked = c_.log.contradicts(origin, after, hash);
  for (std::uint64_t before = after; before < result.through; ++before) {
    const std::string_view payload = in.blob();
    if (!fits || forked) {
      continue;
    }
    if (before == c_.log.received()[origin]) {
      c_.append(origin, payload);
    } else {
      hash = checksum(payload, hash);
      forked = c_.log.contradicts(origin, before + 1, hash);
    }
  }
  if (forked) {
    membership_.found_fork(peer, origin);
  }
  return result;
}

void copying::on_push(member_id peer, reader& in) {
  const run pushed = read_run(peer, in, c_.disk_keeps_up() && memory_has_room());
  if (pushed.through > c_.log.received()[pushed.origin]) {
    origins_[pushed.origin].missed_through = pushed.through;
    // Its link is ahead of whichever was preferred to it.
    with(peer, pushed.origin).slowness = {};
    ++c_.counters.pushes_refused;
  }
}

void copying::on_fetch(member_id peer, reader& in) {
  const member_id origin = in.member(c_.config.members);
  with(peer, origin).owed_after = in.varint();
}

void copying::on_fetched(member_id peer, reader& in) {
  const run fetched = read_run(peer, in, true);
  exchange& state = with(peer, fetched.origin);
  state.asked = false;
  if (fetched.through == fetched.after) {
    state.trimmed_through = fetched.after;
  }
}

void copying::send(member_id peer) {
  // An origin's own messages go first: they are what its callers wait for.
  const member_id self = c_.config.self;
  std::uint64_t& pushed = peers_[peer].pushed;
  if (!c_.joined) {
    pushed = c_.holdings[self];
  } else if (pushed < c_.holdings[self] && c_.writable(peer)) {
    pushed = write_run(peer, section::push, self, pushed);
  }
  // At most one answer for each origin is on its way, so these need no budget, and pushes cannot starve them.
  for (const member_id origin : all_members(c_.config.members)) {
    if (const std::optional<std::uint64_t> after =
            std::exchange(with(peer, origin).owed_after, std::nullopt)) {
      write_run(peer, section::fetched, origin, *after);
    }
  }
  while (pushed < c_.holdings[self] && c_.writable(peer)) {
    pushed = write_run(peer, section::push, self, pushed);
  }
}

void copying::repair() {
  // Short of memory it must still fetch, or it would never reach a cut that it can deliver.
  if (!c_.disk_keeps_up() || (c_.paused && !memory_has_room())) {
    return;
  }
  for (const member_id origin : all_members(c_.config.members)) {
    if (!transfer_.active()) {
      repair(origin);
    }
  }
}

void copying::repair(member_id origin) {
  const std::uint64_t received = c_.log.received()[origin];
  std::uint64_t known = 0;
  // Only the last question is waited for: an older one that is still open has been given up.
  time_point given_up = time_point::min();
  for (const member_id peer : c_.peers) {
    exchange& state = with(peer, origin);
    if (state.asked_at && !state.asked) {
      const duration taken = c_.now - *state.asked_at;
      state.slowness = taken > c_.patience() ? taken : duration{};
      state.asked_at.reset();
    }
    if (const std::uint64_t holds = c_.ready(peer) ? c_.links[peer].holds[origin] : 0; holds > received) {
      known = std::max(known, holds);
      if (state.asked_at && peer == origins_[origin].last_asked) {
        given_up = *state.asked_at + 4 * c_.patience();
      }
    }
  }
  if (known == 0) {
    origins_[origin].awaited = 0;
    return;
  }
  if (!overdue(origin, known)) {
    return;
  }
  if (c_.now < given_up) {
    c_.wake_at(given_up);
  } else if (const std::optional<member_id> holder = best_holder(origin)) {
    c_.links[*holder].out.begin(section::fetch).member(origin).varint(received);
    with(*holder, origin).asked = true;
    with(*holder, origin).asked_at = c_.now;
    origins_[origin].last_asked = *holder;
    c_.wake_at(c_.now + 4 * c_.patience());
    ++c_.counters.fetches;
  } else {
    take_checkpoint(origin);
  }
}

/// Of those that answer quickly the origin is best: its answer lines up with its pushes, which then take over
/// again. But over a slow link it would keep this member further and further behind.
std::optional<member_id> copying::best_holder(member_id origin) {
  const std::uint64_t received = c_.log.received()[origin];
  const auto merit = [&](member_id peer) {
    return std::tuple{-with(peer, origin).slowness, peer == origin, c_.links[peer].holds[origin]};
  };
  std::optional<member_id> best;
  for (const member_id peer : c_.peers) {
    const exchange& state = with(peer, origin);
    const bool can_serve = c_.ready(peer) && c_.links[peer].holds[origin] > received && !state.asked &&
                           state.trimmed_through <= received;
    if (can_serve && (!best || merit(peer) > merit(*best))) {
      best = peer;
    }
  }
  return best;
}

/// Whether to stop waiting for the origin's push. While its pushes keep coming the wait is longer.
bool copying::overdue(member_id origin, std::uint64_t known) {
  origin_state& state = origins_[origin];
  const std::uint64_t received = c_.log.received()[origin];
  if (!c_.ready(origin) || received < state.missed_through) {
    return true;
  }
  if (received >= state.awaited) {
    state.awaited = known;
    state.since = state.last_arrival = c_.now;
  }
  if (std::exchange(state.last_received, received) != received) {
    state.last_arrival = c_.now;
  }
  const time_point due = std::min(state.last_arrival + c_.patience(), state.since + 10 * c_.patience());
  if (c_.now < due) {
    c_.wake_at(due);
    return false;
  }
  state.missed_through = state.awaited;
  return true;
}

/// The peers that have trimmed what is lacking take turns, in case one of them cannot serve.
void copying::take_checkpoint(member_id origin) {
  std::optional<member_id> source;
  for (const member_id peer : c_.peers) {
    const bool has_trimmed = c_.ready(peer) && with(peer, origin).trimmed_through > c_.log.received()[origin];
    if (has_trimmed && (!source || (*source <= transfer_.last_source() && peer > transfer_.last_source()))) {
      source = peer;
    }
  }
  if (source) {
    transfer_.begin(*source);
  }
}

}  // namespace setcast::fifo::detail
