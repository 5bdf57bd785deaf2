#include "logs/delivery.hpp"

#include <limits>

namespace setcast::fifo::detail {

std::unique_ptr<checkpoint_reader> delivery::save() const {
  invariant(between_sets(), "no checkpoint holds a part of a set");
  return app_.save();
}

void delivery::begin(const counts& cut) {
  // Busy members make sets of each origin's batches in flight, which are up to four. One that works off a
  // backlog takes `set_bytes` of each, and may overshoot by as much again. Both kinds stay whole.
  constexpr std::size_t usual_entries_of_an_origin = 4;
  constexpr std::size_t usual_set_sizes_of_an_origin = 2;
  // Parts grow with the set, so that a member which seldom has a turn keeps up.
  constexpr std::size_t max_parts = 128;

  const counts& from = store_.delivered();
  const std::size_t origins = config_.roster.origins().size();
  const std::size_t size_bytes = store_.log().size_bytes(from, cut);
  if (cut.total() - from.total() <= usual_entries_of_an_origin * origins ||
      size_bytes <= usual_set_sizes_of_an_origin * config_.set_bytes * origins) {
    finish(from, cut);
  } else {
    long_set_ = {from, cut, std::max(config_.set_bytes, size_bytes / max_parts)};
    turn_.again();
  }
}

void delivery::step() {
  if (!long_set_) {
    return;
  }
  auto& [given, end, part_bytes] = *long_set_;
  unpack(given, end, part_bytes);
  if (given != end && app_.deliver_part(messages_)) {
    messages_.clear();
    turn_.count(&statistics::parts_delivered);
    turn_.again();
  } else {
    finish(given, end);
  }
}

void delivery::unpack(counts& from, const counts& end, std::size_t limit_bytes) {
  std::size_t size_bytes = 0;
  for (const member_id origin : config_.roster.origins()) {
    while (from[origin] < end[origin] && size_bytes < limit_bytes) {
      const bytes& entry = store_.log().payload(origin, ++from[origin]);
      size_bytes += entry.size() + logs::entry_overhead_bytes;
      upper_.unpack(entry, origin, sequence_number{from[origin]}, messages_);
    }
  }
}

void delivery::finish(counts from, counts end) {
  constexpr std::size_t max_kept_messages = 1U << 16U;
  unpack(from, end, std::numeric_limits<std::size_t>::max());
  long_set_.reset();
  total_bytes_ += store_.deliver(end);
  app_.deliver(messages_);
  messages_.clear();
  if (messages_.capacity() > max_kept_messages) {
    messages_.shrink_to_fit();
  }
}

}  // namespace setcast::fifo::detail
