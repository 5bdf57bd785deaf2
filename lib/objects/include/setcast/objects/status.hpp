#pragma once

#include <setcast/fifo/status.hpp>

#include <array>

namespace setcast {

/// A member's status, with totals of what it has delivered since the node started. The totals leave out what
/// came in checkpoints.
struct status : fifo::status {
  std::uint64_t sets_delivered = 0;
  std::uint64_t messages_delivered = 0;
  /// Element i counts the batches that had more than 2^(i-1) and at most 2^i messages. The last element
  /// counts all larger batches too.
  std::array<std::uint64_t, 16> batches_by_size{};
};

}  // namespace setcast
