#pragma once

#include <setcast/fifo/status.hpp>

#include <array>

namespace setcast {

/// The totals count what was delivered since the node started, and leave out what checkpoints brought.
struct status : fifo::status {
  std::uint64_t sets_delivered = 0;
  std::uint64_t messages_delivered = 0;
  /// Element i counts the batches of more than 2^(i-1) and at most 2^i messages; the last, all larger ones
  /// too.
  std::array<std::uint64_t, 16> batches_by_size{};
};

}  // namespace setcast
