#pragma once

#include <setcast/core/detail/launch.hpp>

namespace setcast {

/// The life cycle that `net::mesh`, `fifo::channel`, `scd::channel` and `node` share.
///
/// All their operations follow the same rules. They may be started from any thread, before or after
/// `async_run`. They take any completion token, and complete exactly once, never inline, on the handler's
/// executor. They own their arguments. They honour cancellation slots and an optional `deadline`.
class runnable {
 public:
  using executor_type = boost::asio::any_io_executor;

  runnable(const runnable&) = delete;
  runnable& operator=(const runnable&) = delete;

  [[nodiscard]] executor_type get_executor() const noexcept { return dispatcher_->executor(); }

  /// Takes part in the cluster until `stop()`, destruction, cancellation or a failure. Call it once.
  /// Completes with `void(error_code)` when the sockets and the storage are closed: with success if `stop()`
  /// or destruction ended it. After a failure it completes last, so this object may be gone by then.
  template <class Token>
  auto async_run(Token&& token) {
    return launch(detail::dispatcher::run_operation{*dispatcher_}, deadline::never(),
                  std::forward<Token>(token));
  }

  /// Leaves the cluster for good, and completes everything that is pending, with or without a majority.
  /// Thread-safe, and returns at once.
  void stop() {
    if (dispatcher_) {
      dispatcher_->stop();
    }
  }

  /// Why `async_run` ended, in a sentence for people; empty before that. Thread-safe.
  [[nodiscard]] std::string stop_reason() const { return dispatcher_->stop_reason(); }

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

  template <class Operation, class Token>
  auto launch(Operation body, deadline limit, Token&& token) const {
    return detail::launch(dispatcher_, std::move(body), limit, std::forward<Token>(token));
  }

 private:
  std::shared_ptr<detail::dispatcher> dispatcher_;
};

}  // namespace setcast
