#pragma once

#include <setcast/objects/object.hpp>

namespace setcast {

/// Follows a node's objects. Its first event has their state, and each later one a delivered set that
/// concerns it. Nothing is left out unless an event says so. Destroying it cancels the operations that wait
/// for an event.
class watcher {
 public:
  using executor_type = node::executor_type;

  explicit watcher(node& home, watch_options options = {});
  /// Follows just the handle's object. A prefix narrows that further, to some of its keys.
  template <class Handle>
    requires object_type<typename Handle::type>
  explicit watcher(const Handle& handle, watch_options options = {}) : watcher(std::move(options), handle) {}
  watcher(watcher&&) noexcept = default;
  watcher& operator=(watcher&& other) noexcept;
  ~watcher();

  [[nodiscard]] executor_type get_executor() const noexcept { return dispatcher_->executor(); }

  /// Completes with `void(error_code, watch_event)`. Without a deadline it waits for ever, and giving up
  /// loses no event. Watching begins with the first call, which needs a majority. A member that is cut off
  /// hears of no change: after a quiet time, `node::async_barrier` tells whether that is why.
  template <class = void, deadline_or_token Limit = deadline, token_after<Limit> Token = no_token>
  auto async_next(Limit&& limit = deadline::never(), Token&& token = {}) {
    return detail::launch(dispatcher_, detail::subscription::next_operation{subscription_},
                          std::forward<Limit>(limit), std::forward<Token>(token), deadline::never());
  }

 private:
  watcher(watch_options options, const detail::object_handle& only);
  void close();

  std::shared_ptr<detail::dispatcher> dispatcher_;
  std::shared_ptr<detail::subscription> subscription_;
};

}  // namespace setcast
