#include "logs/trimming.hpp"

namespace setcast::fifo::detail {

void trim_logs(const settings& config, turn& turn, store& store, const reports& reports,
               const checkpoint_sender& sender) {
  // Freeing takes time too, so a long log goes over several steps.
  constexpr std::size_t max_bytes_in_a_step = std::size_t{8} << 20U;
  const logs& log = store.log();
  std::size_t freed_bytes = 0;
  const auto trim_one = [&](member_id origin) {
    const std::uint64_t base = log.base()[origin];
    freed_bytes += log.size_bytes(origin, base, base + 1);
    store.trim(origin, base + 1);
  };

  for (const member_id origin : config.roster.origins()) {
    std::uint64_t held_by_all = log.delivered()[origin];
    for (const member_id member : config.roster.members()) {
      if (member != config.self) {
        held_by_all = std::min(held_by_all, reports.newest(member)[origin]);
      }
    }
    while (log.base()[origin] < held_by_all && freed_bytes < max_bytes_in_a_step) {
      trim_one(origin);
    }
  }

  while (freed_bytes < max_bytes_in_a_step && log.retained_bytes() > config.max_retained_bytes) {
    const member_id origin = log.oldest_retained();
    const std::size_t excess_bytes = log.retained_bytes() - config.max_retained_bytes;
    if (excess_bytes <= sender.allowance_bytes(origin, log.base()[origin] + 1)) {
      break;
    }
    trim_one(origin);
    turn.count(&statistics::trims_past_a_peer);
  }

  if (freed_bytes >= max_bytes_in_a_step) {
    turn.again();
  }
}

}  // namespace setcast::fifo::detail
