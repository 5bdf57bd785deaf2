#pragma once

#include "checkpoint.hpp"
#include "metadata.hpp"

#include <setcast/fifo/detail/recovery.hpp>

namespace setcast::fifo::detail {

struct recovery::content {
  /// Nothing if the storage is new.
  std::optional<metadata> identity;
  /// Delivered up to the checkpoint.
  logs log;
  /// Not `done()` if there is no checkpoint.
  checkpoint_sink state;
};

}  // namespace setcast::fifo::detail
