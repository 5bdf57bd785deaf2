#pragma once

#include <chrono>
#include <thread>

namespace setcast::test {

/// How long a test waits for what must happen. Only a failing test waits it out.
inline constexpr std::chrono::seconds patience{30};

/// Polls until other threads or processes have made `condition` true. False if `limit` passed first.
template <class Condition>
[[nodiscard]] bool wait_until(const Condition& condition,
                              std::chrono::steady_clock::duration limit = patience) {
  const auto end = std::chrono::steady_clock::now() + limit;
  while (!condition()) {
    if (std::chrono::steady_clock::now() >= end) {
      return false;
    }
    std::this_thread::sleep_for(std::chrono::milliseconds{1});
  }
  return true;
}

/// The same for an `io_context` that no other thread runs: runs its handlers one at a time meanwhile.
template <class Context, class Condition>
[[nodiscard]] bool run_until(Context& io, const Condition& condition,
                             std::chrono::steady_clock::duration limit = patience) {
  const auto end = std::chrono::steady_clock::now() + limit;
  while (!condition()) {
    if (std::chrono::steady_clock::now() >= end) {
      return false;
    }
    io.restart();
    if (io.run_one_for(std::chrono::milliseconds{1}) == 0 && io.stopped()) {
      std::this_thread::sleep_for(std::chrono::milliseconds{1});
    }
  }
  return true;
}

}  // namespace setcast::test
