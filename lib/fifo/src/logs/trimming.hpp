#pragma once

#include "checkpoints/sender.hpp"

namespace setcast::fifo::detail {

/// Frees the memory of delivered entries: those that every peer holds, and beyond `max_retained_bytes` the
/// oldest, although a peer that lacks them will then need a checkpoint.
void trim_logs(const settings& config, turn& turn, store& store, const reports& reports,
               const checkpoint_sender& sender);

}  // namespace setcast::fifo::detail
