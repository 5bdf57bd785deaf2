#pragma once

#include <setcast/core/detail/inbox.hpp>
#include <setcast/core/runnable.hpp>
#include <setcast/fifo/detail/operations.hpp>
#include <setcast/scd/provider.hpp>

namespace setcast::scd {

struct config : fifo::config {
  using fifo::config::config;
};

using fifo::message;

/// Messages that were delivered together; there is at least one. Each origin's messages stand in the order
/// sent, and no other order within a set means anything.
using message_set = std::vector<message>;

/// One member's end of SCD-broadcast.
///
/// Every member delivers the same messages, in a sequence of sets. Members may group them differently, but if
/// one delivers m in an earlier set than m', none delivers m' in an earlier set than m.
/// `runnable` states the rules that all operations follow.
class channel : public runnable {
 public:
  /// Throws `config_error`.
  channel(const executor_type& executor, const config& settings);
  /// Runs on shared memory or in the simulator. An `application` takes the deliveries, as the one in `config`
  /// does.
  channel(const executor_type& executor, const provider& place,
          std::shared_ptr<fifo::application> application = nullptr);

  /// Completes with `void(error_code, message_id)` once the message is delivered here. With
  /// `errc::outcome_unknown` the id is the one that the message has if it is ever delivered.
  template <class = void, deadline_or_token Limit = deadline, token_after<Limit> Token = no_token>
  auto async_broadcast(bytes data, Limit&& limit = {}, Token&& token = {}) {
    return launch(fifo::detail::broadcast_operation{*machine_, std::move(data)}, std::forward<Limit>(limit),
                  std::forward<Token>(token));
  }

  /// Completes with `void(error_code, message_set)`: the next set, this member's own messages included.
  /// Without a deadline it waits for ever, and giving up loses nothing. It fails with `errc::gap` where sets
  /// were skipped, and receiving can go on after that.
  template <class = void, deadline_or_token Limit = deadline, token_after<Limit> Token = no_token>
  auto async_receive(Limit&& limit = deadline::never(), Token&& token = {}) {
    return launch(setcast::detail::inbox<message_set>::receive{inbox_}, std::forward<Limit>(limit),
                  std::forward<Token>(token), deadline::never());
  }

  /// Completes with `void(error_code)` once this member has delivered everything that any member had
  /// delivered before the call. It needs a majority, and adds nothing to any log.
  template <class = void, deadline_or_token Limit = deadline, token_after<Limit> Token = no_token>
  auto async_barrier(Limit&& limit = {}, Token&& token = {}) {
    return launch(detail::barrier_operation{*machine_}, std::forward<Limit>(limit),
                  std::forward<Token>(token));
  }

  /// Completes with `void(error_code, fifo::status)` without asking any peer.
  template <completion_token Token = no_token>
  auto async_status(Token&& token = {}) {
    return launch(fifo::detail::status_operation{*machine_}, deadline::never(), std::forward<Token>(token));
  }

 private:
  struct parts;
  static parts assemble(const executor_type& executor, const config& settings);
  static parts assemble(const executor_type& executor, const provider& place,
                        std::shared_ptr<fifo::application> application);
  explicit channel(parts made);

  /// The dispatcher owns both. There is no inbox if an application takes the deliveries.
  detail::port* machine_;
  setcast::detail::inbox<message_set>* inbox_;
};

}  // namespace setcast::scd
