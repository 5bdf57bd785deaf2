#pragma once

#include <setcast/objects/watch_event.hpp>
#include <setcast/scd/detail/port.hpp>

#include <deque>

namespace setcast::detail {

class engine;

/// What one delivered set did, before any watcher's filter.
struct delivery_summary {
  struct entry {
    change what;
    /// Whether prefixes are matched with the key, rather than the name.
    bool has_key = false;

    friend auto operator<=>(const entry&, const entry&) = default;
  };

  view state;
  std::vector<entry> changes{};
  std::vector<fifo::message> broadcasts{};
  /// Roughly what an older view keeps in memory because of this set.
  std::size_t size_bytes = 0;
};

/// One watcher's queue of events. It is used on the node's strand only.
class subscription {
 public:
  class next_operation final : public scd::detail::request {
   public:
    using result_type = watch_event;

    next_operation(engine& home, std::shared_ptr<subscription> source)
        : home_(&home), source_(std::move(source)) {}
    watch_event take_result() { return std::move(event_); }

   private:
    friend subscription;
    void on_start() override;
    void resume() override;

    engine* home_;
    std::shared_ptr<subscription> source_;
    watch_event event_;
  };

  explicit subscription(watch_options options) : options_(std::move(options)) {}

  void on_delivery(const delivery_summary& summary);
  void on_skip(view state);
  /// Cancels the operations that wait for an event, now and from now on.
  void close();

 private:
  struct entry {
    watch_event event;
    /// What its view keeps alive until the next entry's.
    std::size_t size_bytes = 0;
  };

  void match();

  watch_options options_;
  bool begun_ = false;
  bool closed_ = false;
  std::deque<entry> events_;
  std::size_t size_bytes_ = 0;
  operation_list<next_operation> waiting_;
};

}  // namespace setcast::detail
