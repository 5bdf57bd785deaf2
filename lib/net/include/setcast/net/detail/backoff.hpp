#pragma once

#include <setcast/core/deadline.hpp>

#include <algorithm>
#include <random>

namespace setcast::net::detail {

/// Gives the waits between attempts to connect. Each is twice the one before, up to a limit, and is cut by up
/// to a quarter at random so that members do not all retry at the same moment.
class backoff {
 public:
  backoff(duration first, duration last, std::uint64_t seed)
      : first_(first), last_(last), next_(first), random_(seed) {}

  duration next() {
    const duration full = next_;
    next_ = std::min(2 * next_, last_);
    return full - duration{std::uniform_int_distribution<duration::rep>{0, full.count() / 4}(random_)};
  }

  void reset() { next_ = first_; }

 private:
  duration first_;
  duration last_;
  duration next_;
  std::minstd_rand random_;
};

}  // namespace setcast::net::detail
