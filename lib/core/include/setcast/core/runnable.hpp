#pragma once

#include <setcast/core/detail/launch.hpp>

namespace setcast {

/// The life cycle that `net::mesh`, `fifo::channel`, `scd::channel` and `node` share.
///
/// All their operations follow the same rules. They may be started from any thread, before or after
/// `async_run`. They complete exactly once, never inline, on the handler's executor. They own their
/// arguments, and honour cancellation slots and a handler's allocator.
///
/// After its own arguments an operation takes an optional `deadline`, and then an optional completion token
/// of any kind. Without a token it starts when it is awaited, and throws its error: `co_await op(args)`.
class runnable {
 public:
  using executor_type = boost::asio::any_io_executor;

  runnable(const runnable&) = delete;
  runnable& operator=(const runnable&) = delete;

  [[nodiscard]] executor_type get_executor() const noexcept { return dispatcher_->executor(); }

  /// Takes part in the cluster until `async_shutdown`, `stop()`, destruction, cancellation that is not total,
  /// or a failure. Call it once. Completes with `void(error_code)` when the sockets and the storage are
  /// closed: with success if one of the first three ended it. It completes last, so this object may be gone
  /// by then.
  template <completion_token Token = no_token>
  auto async_run(Token&& token = {}) {
    return launch(detail::dispatcher::run_operation{*dispatcher_}, deadline::never(),
                  std::forward<Token>(token));
  }

  /// A planned stop. New operations fail with `errc::stopped`, accepted ones and deferred updates finish, and
  /// then the member stops. Receiving, watching and sleeping go on meanwhile, and do not hold it up.
  /// Completes with `void(error_code)` just before `async_run`. If the deadline, terminal cancellation,
  /// `stop()` or a failure came first, the error is `errc::outcome_unknown` when a deferred update or a
  /// mesh's frame may be lost, and otherwise `errc::cut_short`.
  template <class = void, deadline_or_token Limit = deadline, token_after<Limit> Token = no_token>
  auto async_shutdown(Limit&& limit = {}, Token&& token = {}) {
    return launch(detail::dispatcher::shutdown_operation{*dispatcher_}, std::forward<Limit>(limit),
                  std::forward<Token>(token));
  }

  /// A timer on the clock of `now()`. Completes with `void(error_code)`: with success once the time has come,
  /// or with `errc::stopped` when the member stops.
  template <completion_token Token = no_token>
  auto async_sleep(deadline until, Token&& token = {}) const {
    return launch(detail::sleep_operation{}, until, std::forward<Token>(token));
  }

  /// The time by which deadlines count: the steady clock's, or under `sim::cluster` the simulated one.
  [[nodiscard]] time_point now() const { return dispatcher_->clock(); }

  /// Leaves the cluster for good, and completes everything that is pending, with or without a majority.
  /// Thread-safe, and returns at once.
  void stop() {
    if (dispatcher_) {
      dispatcher_->stop();
    }
  }

  /// Why `async_run` ended, in a sentence for people; empty before that. Thread-safe.
  [[nodiscard]] std::string stop_reason() const { return dispatcher_->stop_reason(); }

  /// Why operations fail or do not complete, in a sentence for people: the member is not running, is joining,
  /// has no majority, has stopped, and so on. Empty if nothing is known to be in the way. Thread-safe.
  [[nodiscard]] std::string diagnosis() const { return dispatcher_->diagnosis(); }

 protected:
  explicit runnable(std::shared_ptr<detail::dispatcher> dispatcher) : dispatcher_(std::move(dispatcher)) {}
  runnable(runnable&&) noexcept = default;
  runnable& operator=(runnable&& other) noexcept {
    if (this != &other) {
      stop();
      dispatcher_ = std::move(other.dispatcher_);
    }
    return *this;
  }
  ~runnable() { stop(); }

  [[nodiscard]] const std::shared_ptr<detail::dispatcher>& dispatcher() const { return dispatcher_; }

  /// `detail::launch` on this member's dispatcher.
  template <class Operation, class Limit, class Token>
  auto launch(Operation body, Limit&& limit, Token&& token, deadline otherwise = {}) const {
    return detail::launch(dispatcher_, std::move(body), std::forward<Limit>(limit),
                          std::forward<Token>(token), otherwise);
  }

 private:
  std::shared_ptr<detail::dispatcher> dispatcher_;
};

}  // namespace setcast
