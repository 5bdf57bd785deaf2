#pragma once

#include <setcast/core/deadline.hpp>

#include <algorithm>
#include <functional>
#include <map>
#include <random>
#include <vector>

namespace setcast::sim::detail {

/// Random choices from a seed. It avoids the standard distributions, whose results differ between libraries.
class dice {
 public:
  explicit dice(std::uint64_t seed) : engine_(seed) {}

  std::uint64_t any() { return engine_(); }
  std::size_t below(std::size_t bound) { return any() % bound; }
  bool one_in(std::size_t odds) { return below(odds) == 0; }

  duration between(duration low, duration high) {
    return low +
           duration{static_cast<duration::rep>(below(static_cast<std::size_t>((high - low).count()) + 1))};
  }

  template <class T>
  T pick(std::initializer_list<T> choices) {
    return choices.begin()[below(choices.size())];
  }

  template <class T>
  void shuffle(std::vector<T>& values) {
    for (std::size_t size = values.size(); size > 1; --size) {
      std::swap(values[size - 1], values[below(size)]);
    }
  }

 private:
  std::mt19937_64 engine_;
};

/// Simulated time, and all of a run's randomness. Events of one instant run in the order scheduled.
class scheduler : public dice {
 public:
  using dice::dice;

  [[nodiscard]] time_point now() const { return now_; }
  void at(time_point when, std::function<void()> action) {
    events_.emplace(std::max(when, now_), std::move(action));
  }
  void after(duration delay, std::function<void()> action) { at(now_ + delay, std::move(action)); }

  /// Runs the next event, or else moves the clock to `limit` and returns false.
  bool run_one(time_point limit) {
    if (events_.empty() || events_.begin()->first > limit) {
      now_ = std::max(now_, limit);
      return false;
    }
    const auto next = events_.extract(events_.begin());
    now_ = next.key();
    next.mapped()();
    return true;
  }

 private:
  time_point now_;
  std::multimap<time_point, std::function<void()>> events_;
};

}  // namespace setcast::sim::detail
