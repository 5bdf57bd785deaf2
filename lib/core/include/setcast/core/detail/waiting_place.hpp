#pragma once

#include <setcast/core/token.hpp>

#include <array>
#include <cstddef>
#include <new>
#include <utility>

namespace setcast::detail {

/// Holds one suspended coroutine until a plain function call resumes it. Use it on one strand.
///
/// A timer or a channel would do the same job, but each wait would then cost an allocation and a trip through
/// the executor, and a member waits here once in every turn.
class waiting_place {
 public:
  waiting_place() = default;
  waiting_place(const waiting_place&) = delete;
  waiting_place& operator=(const waiting_place&) = delete;
  ~waiting_place() { abandon(); }

  /// `co_await wait()` suspends the coroutine. No other may be waiting here.
  template <class Token = no_token>
  auto wait(Token token = {}) {
    return boost::asio::async_initiate<Token, void()>(
        [this](auto handler) { this->hold(std::move(handler)); }, token);
  }

  /// Runs the waiting coroutine, if there is one, until it suspends again or ends.
  void resume() { release(true); }
  /// Lets Asio destroy the waiting coroutine, if there is one, without running it.
  void abandon() { release(false); }

 private:
  template <class Handler>
  void hold(Handler handler) {
    static_assert(sizeof(Handler) <= sizeof(space_) && alignof(Handler) <= alignof(void*));
    ::new (space_.data()) Handler{std::move(handler)};
    release_ = [](void* space, bool run) {
      // The handler leaves the space before it runs, because the coroutine may wait here again.
      Handler* const held = std::launder(static_cast<Handler*>(space));
      Handler taken{std::move(*held)};
      held->~Handler();
      if (run) {
        std::move(taken)();
      }
    };
  }

  void release(bool run) {
    if (release_ != nullptr) {
      std::exchange(release_, nullptr)(space_.data(), run);
    }
  }

  /// The handler that resumes the coroutine. Asio's is two pointers long.
  alignas(void*) std::array<std::byte, 4 * sizeof(void*)> space_{};
  /// The function that knows the handler's type. It is null while no coroutine waits.
  void (*release_)(void* space, bool run) = nullptr;
};

}  // namespace setcast::detail
