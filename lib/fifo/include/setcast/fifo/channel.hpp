#pragma once

#include <setcast/core/detail/inbox.hpp>
#include <setcast/core/runnable.hpp>
#include <setcast/fifo/config.hpp>
#include <setcast/fifo/detail/operations.hpp>
#include <setcast/fifo/detail/uniform.hpp>

namespace setcast::fifo {

/// One member's end of uniform reliable FIFO broadcast.
///
/// If any member delivers a message, even one that crashes next, then so does every member that keeps
/// running. Each origin's messages are delivered in the order sent; different origins' messages, in any
/// order. `runnable` states the rules that all operations follow.
class channel : public runnable {
 public:
  /// Throws `config_error`.
  channel(const executor_type& executor, const config& settings);

  /// Completes with `void(error_code, message_id)` once the message is delivered here. With
  /// `errc::outcome_unknown` the id is the one that the message has if it is ever delivered.
  template <class = void, deadline_or_token Limit = deadline, token_after<Limit> Token = no_token>
  auto async_broadcast(bytes data, Limit&& limit = {}, Token&& token = {}) {
    return launch(detail::broadcast_operation{*machine_, std::move(data)}, std::forward<Limit>(limit),
                  std::forward<Token>(token));
  }

  /// Completes with `void(error_code, message)`: the next delivery, this member's own messages included.
  /// Without a deadline it waits for ever, and giving up loses nothing. It fails with `errc::gap` where
  /// messages were skipped, and receiving can go on after that.
  template <class = void, deadline_or_token Limit = deadline, token_after<Limit> Token = no_token>
  auto async_receive(Limit&& limit = deadline::never(), Token&& token = {}) {
    return launch(setcast::detail::inbox<message>::receive{inbox_}, std::forward<Limit>(limit),
                  std::forward<Token>(token), deadline::never());
  }

  /// Completes with `void(error_code, status)` without asking any peer.
  template <completion_token Token = no_token>
  auto async_status(Token&& token = {}) {
    return launch(detail::status_operation{machine_->core()}, deadline::never(), std::forward<Token>(token));
  }

 private:
  struct parts;
  static parts assemble(const executor_type& executor, const config& settings);
  explicit channel(parts made);

  /// The dispatcher owns both. There is no inbox if an application takes the deliveries.
  detail::uniform* machine_;
  setcast::detail::inbox<message>* inbox_;
};

}  // namespace setcast::fifo
