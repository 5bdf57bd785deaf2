#pragma once

#include "segment.hpp"

#include <setcast/core/detail/members.hpp>

namespace setcast::shm::detail {

/// A named pipe for each member, on which it waits while it is idle. Everyone opens them for reading too, so
/// a write neither blocks nor raises SIGPIPE when the owner is dead or stopped.
class doorbells {
 public:
  explicit doorbells(const segment& home) : home_(&home), peers_(home.members()) {
    for (const member_id owner : setcast::detail::all_members(home.members())) {
      if (owner != home.self()) {
        peers_[owner].pipe = open(owner);
      }
    }
  }

  [[nodiscard]] file open(member_id owner) const {
    const path name = home_->beside("wake-" + to_string(owner));
    if (::mkfifo(name.c_str(), file_mode) != 0 && errno != EEXIST) {
      throw_failed("create", name);
    }
    file pipe{name, O_RDWR | O_NONBLOCK};
    if (!pipe.is_open() || !S_ISFIFO(pipe.status().st_mode)) {
      throw failure{errc::storage_damaged, name.string() + " is not a named pipe"};
    }
    return pipe;
  }

  /// Counts a turn of this member. Call it before the turn reads anything that peers write.
  void begin_turn() const {
    shared_word& turns = home_->turns(home_->self());
    turns.store(turns.load() + 1);
  }

  /// Makes every peer begin a turn after this call. A peer that has begun no turn since it was last rung is
  /// not rung again: either it is about to begin one, or it is dead or stopped. That saves a system call.
  void ring() {
    for (const member_id owner : setcast::detail::all_members(peers_.size())) {
      peer& next = peers_[owner];
      const std::uint64_t turns = home_->turns(owner).load();
      if (next.pipe.is_open() && std::exchange(next.rung_at, turns) != turns) {
        // This fails only if the pipe is full, and so has been rung.
        [[maybe_unused]] const ssize_t written = ::write(next.pipe.descriptor(), "", 1);
      }
    }
  }

 private:
  struct peer {
    file pipe;
    /// How many turns the peer had begun when it was last rung.
    std::uint64_t rung_at = 0;
  };

  const segment* home_;
  setcast::detail::per_member<peer> peers_;
};

}  // namespace setcast::shm::detail
