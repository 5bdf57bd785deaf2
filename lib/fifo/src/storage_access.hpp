#pragma once

#include <setcast/core/error.hpp>
#include <setcast/fifo/storage.hpp>

namespace setcast::fifo::detail {

/// Makes sure that a storage object has one user at a time. A user claims it before opening it, and gives up
/// the claim by closing it.
struct storage_access {
  static void claim(storage& shared) {
    if (shared.claimed_.exchange(true)) {
      throw failure{
          errc::storage_in_use,
          "another member in this process has this storage object: wait until its async_run has completed"};
    }
  }

  static void close(storage& claimed) {
    claimed.close();
    claimed.claimed_ = false;
  }
};

}  // namespace setcast::fifo::detail
