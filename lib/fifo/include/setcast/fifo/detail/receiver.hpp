#pragma once

#include <setcast/core/detail/inbox.hpp>
#include <setcast/fifo/detail/consumer.hpp>

#include <vector>

namespace setcast::fifo::detail {

/// The application of a channel that has none: it queues the deliveries for `async_receive`, one `message` at
/// a time or a vector for each set. It has no state to save, so a checkpoint shows as a gap.
template <class Item>
class receiver final : public application {
 public:
  explicit receiver(std::size_t limit_bytes) : items_(limit_bytes) {}

  setcast::detail::inbox<Item>& items() { return items_; }

  void deliver(std::span<const message> messages) override {
    if constexpr (std::is_same_v<Item, message>) {
      for (const message& each : messages) {
        items_.push(each, each.data.size());
      }
    } else {
      std::size_t size_bytes = 0;
      for (const message& each : messages) {
        size_bytes += sizeof each + each.data.size();
      }
      items_.push(Item(messages.begin(), messages.end()), size_bytes);
    }
  }

  std::unique_ptr<checkpoint_reader> save() override { return std::make_unique<nothing>(); }
  std::unique_ptr<checkpoint_loader> load() override { return std::make_unique<gap>(items_); }

 private:
  class nothing final : public checkpoint_reader {
    bool next(std::string& /*part*/) override { return false; }
  };

  class gap final : public checkpoint_loader {
   public:
    explicit gap(setcast::detail::inbox<Item>& items) : items_(&items) {}

   private:
    void add(std::string_view /*part*/) override {}
    void install(const counts& /*cut*/) override { items_->push({}, 0, errc::gap); }

    setcast::detail::inbox<Item>* items_;
  };

  setcast::detail::inbox<Item> items_;
};

/// The consumer of a channel: the user's application if there is one, and else a queue.
template <class Item>
struct channel_consumer : consumer {
  channel_consumer(const std::string& name, std::shared_ptr<application> own, std::size_t limit_bytes)
      : consumer{std::move(own), name + " with an application"} {
    if (!app) {
      const auto queue = std::make_shared<receiver<Item>>(limit_bytes);
      inbox = &queue->items();
      app = queue;
      layer = name;
      stateful = false;
      full = [items = inbox] { return items->full(); };
    }
  }

  setcast::detail::inbox<Item>* inbox = nullptr;
};

}  // namespace setcast::fifo::detail
