#pragma once

#include <chrono>

namespace setcast {

using duration = std::chrono::steady_clock::duration;
using time_point = std::chrono::steady_clock::time_point;

/// When an operation gives up: a point in time, or a duration counted from when the operation starts.
class deadline {
 public:
  /// Sets no deadline of its own, so the configuration's `default_timeout` applies.
  deadline() = default;
  deadline(time_point when) : kind_(kind::absolute), value_(when.time_since_epoch()) {}

  template <class Rep, class Period>
  deadline(std::chrono::duration<Rep, Period> timeout) : kind_(kind::relative) {
    // The comparison is in floating point, because converting a value such as hours::max() overflows.
    const std::chrono::duration<double> seconds = timeout;
    if (seconds >= std::chrono::duration<double>{duration::max() / 2}) {
      *this = never();
    } else if (seconds.count() > 0) {
      value_ = std::chrono::ceil<duration>(timeout);
    }
  }

  static deadline never() { return time_point::max(); }

  [[nodiscard]] bool is_default() const { return kind_ == kind::unset; }

  /// The moment of expiry for an operation that starts at `start`; `time_point::max()` if there is none.
  [[nodiscard]] time_point expiry(time_point start) const {
    if (kind_ == kind::unset) {
      return time_point::max();
    }
    return kind_ == kind::absolute ? time_point{value_} : start + value_;
  }

 private:
  enum class kind : unsigned char { unset, absolute, relative };
  kind kind_ = kind::unset;
  duration value_{};
};

}  // namespace setcast
