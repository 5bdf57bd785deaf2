#include "logs/logs.hpp"

#include <utility>

namespace setcast::fifo::detail {

logs::logs(const roster& who)
    : origins_(who.origins()),
      logs_(origins_.size()),
      base_(who.no_entries()),
      delivered_(base_),
      received_(base_) {}

std::uint64_t logs::end_bytes(member_id origin, std::uint64_t number) const {
  number = std::min(number, received_[origin]);
  return number <= base_[origin] ? logs_[origin].base_bytes : at(origin, number).end_bytes;
}

std::size_t logs::size_bytes(member_id origin, std::uint64_t after, std::uint64_t through) const {
  return after < through ? end_bytes(origin, through) - end_bytes(origin, after) : 0;
}

std::size_t logs::size_bytes(const counts& after, const counts& through) const {
  std::size_t total = 0;
  for (const member_id origin : origins_) {
    total += size_bytes(origin, after[origin], through[origin]);
  }
  return total;
}

const logs::entry& logs::at(member_id origin, std::uint64_t number) const {
  invariant(number > base_[origin] && number <= received_[origin], "the entry is in memory");
  return logs_[origin].entries[number - base_[origin] - 1];
}

const bytes& logs::payload(member_id origin, std::uint64_t number) const {
  return at(origin, number).payload;
}

std::vector<message> logs::entries(const counts& after, const counts& through) const {
  std::vector<message> result;
  for (const member_id origin : origins_) {
    for (std::uint64_t number = after[origin] + 1; number <= through[origin]; ++number) {
      result.push_back({{origin, sequence_number{number}}, payload(origin, number)});
    }
  }
  return result;
}

std::optional<std::uint64_t> logs::hash(member_id origin, std::uint64_t number) const {
  if (number < base_[origin] || number > received_[origin]) {
    return std::nullopt;
  }
  return number == base_[origin] ? logs_[origin].base_hash : at(origin, number).hash;
}

bool logs::contradicts(member_id origin, std::uint64_t number, std::uint64_t hash) const {
  return this->hash(origin, number).value_or(hash) != hash;
}

std::optional<member_id> logs::contradicted_origin(const position& other) const {
  for (const member_id origin : origins_) {
    if (contradicts(origin, other.cut[origin], other.hash(origin))) {
      return origin;
    }
  }
  return std::nullopt;
}

position logs::position_at(const counts& cut) const {
  position result{cut};
  for (const member_id origin : origins_) {
    result.hash(origin) = hash(origin, cut[origin]).value();
  }
  return result;
}

member_id logs::oldest_retained() const {
  std::optional<member_id> oldest;
  for (const member_id origin : origins_) {
    if (base_[origin] < delivered_[origin] &&
        (!oldest || logs_[origin].entries.front().arrival < logs_[*oldest].entries.front().arrival)) {
      oldest = origin;
    }
  }
  return oldest.value();
}

std::uint64_t logs::append(member_id origin, bytes payload) {
  log& target = logs_[origin];
  const std::uint64_t hash =
      checksum(payload.view(), target.entries.empty() ? target.base_hash : target.entries.back().hash);
  const std::uint64_t end = end_bytes(origin, received_[origin]) + payload.size() + entry_overhead_bytes;
  target.entries.push_back({std::move(payload), hash, ++arrivals_, end});
  ++received_[origin];
  return hash;
}

std::size_t logs::deliver(const counts& cut) {
  invariant(cut.covers(delivered_) && received_.covers(cut), "the delivered cut grows within the logs");
  return size_bytes(std::exchange(delivered_, cut), cut);
}

void logs::skip_to(const position& checkpoint) {
  counts held = checkpoint.cut;
  for (const member_id origin : origins_) {
    held[origin] = std::min(held[origin], received_[origin]);
  }
  deliver(held);
  for (const member_id origin : origins_) {
    if (checkpoint.cut[origin] > received_[origin]) {
      trim(origin, received_[origin]);
      base_[origin] = delivered_[origin] = received_[origin] = checkpoint.cut[origin];
      logs_[origin].base_hash = checkpoint.hash(origin);
    }
  }
}

void logs::trim(member_id origin, std::uint64_t through) {
  invariant(through <= delivered_[origin], "only delivered entries are trimmed");
  for (log& target = logs_[origin]; base_[origin] < through; ++base_[origin]) {
    target.base_bytes = target.entries.front().end_bytes;
    target.base_hash = target.entries.front().hash;
    target.entries.pop_front();
  }
}

}  // namespace setcast::fifo::detail
