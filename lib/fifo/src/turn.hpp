#pragma once

#include <setcast/fifo/detail/effects.hpp>

#include <utility>

namespace setcast::fifo::detail {

/// What every part of a replicator may do in a step: read the time, ask for a later step, tell the operator,
/// and count. Nothing that one part puts in here can be read by another.
class turn {
 public:
  /// The time of the present step. While an input is handled, it is that of the last step.
  [[nodiscard]] time_point now() const { return now_; }

  void wake_at(time_point when) { wake_ = std::min(wake_, when); }
  /// Asks for another step at once, for work that is done a piece at a time.
  void again() { wake_at(now_); }

  /// Whether that time is still to come. If so, there will be a step then.
  bool waits_until(time_point when) {
    if (now_ < when) {
      wake_at(when);
    }
    return now_ < when;
  }

  void notice(severity level, std::string text) { notices_.push_back({level, std::move(text)}); }
  void count(std::uint64_t statistics::* path, std::uint64_t times = 1) { counters_.*path += times; }

 private:
  friend class replicator;

  void begin(time_point now) { now_ = now; }
  [[nodiscard]] const statistics& counters() const { return counters_; }

  /// Hands over all that was asked for since the last step ended.
  void end(effects& out) {
    out.wake = std::exchange(wake_, time_point::max());
    out.notices.swap(notices_);
    notices_.clear();
  }

  time_point now_;
  time_point wake_ = time_point::max();
  std::vector<effects::notice> notices_;
  statistics counters_;
};

}  // namespace setcast::fifo::detail
