#pragma once

#include <setcast/core/error.hpp>

namespace setcast::fifo::detail {

/// The error for a member's damaged storage, with the advice on how to recover. `how_to_empty` tells the
/// operator how to put this storage aside and start the member on an empty one.
inline failure damaged(const std::string& what, const std::string& evidence,
                       const std::string& how_to_empty) {
  return {
      errc::storage_damaged,
      what + " is damaged: " + evidence +
          ". Delete nothing. If a majority of the members still have their data, " + how_to_empty +
          ", which they will fill. If fewer have, back one of them up first, and expect to lose what none "
          "of them holds. If none has, restore a backup into a new cluster"};
}

}  // namespace setcast::fifo::detail
