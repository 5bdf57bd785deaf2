#pragma once

#include <setcast/core/detail/operation.hpp>

#include <deque>

namespace setcast::detail {

/// Holds the items that have arrived and the receive operations that wait for them, and matches the two in
/// order.
template <class Item>
class inbox {
 public:
  class receive final : public operation {
   public:
    using result_type = Item;

    /// Without an inbox the operation fails with `invalid_argument`.
    explicit receive(inbox* source) : source_(source) {}
    Item take_result() { return std::move(item_); }

    // One waiting receive is always let in, because receiving is what relieves an overloaded member.
    [[nodiscard]] bool always_admitted() const override { return source_ && source_->waiting_.empty(); }
    [[nodiscard]] bool passive() const override { return true; }
    [[nodiscard]] bool ready() const override { return source_ && !source_->entries_.empty(); }

   private:
    friend inbox;

    void on_start() override {
      if (source_ == nullptr) {
        finish(errc::invalid_argument);
        return;
      }
      source_->waiting_.push_back(*this);
      source_->match();
    }

    inbox* source_;
    Item item_{};
  };

  explicit inbox(std::size_t limit_bytes) : limit_bytes_(limit_bytes) {}

  /// Whether the unread items have reached the limit. The producer must add no more while they have.
  [[nodiscard]] bool full() const { return size_bytes_ >= limit_bytes_; }

  /// Adds an item. The operation that receives it completes with `error`.
  void push(Item item, std::size_t size_bytes, error_code error = {}) {
    entries_.push_back({std::move(item), size_bytes + sizeof(entry), error});
    size_bytes_ += entries_.back().size_bytes;
    match();
  }

 private:
  struct entry {
    Item item;
    std::size_t size_bytes;
    error_code error;
  };

  void match() {
    while (!entries_.empty() && !waiting_.empty()) {
      entry next = std::move(entries_.front());
      entries_.pop_front();
      size_bytes_ -= next.size_bytes;
      waiting_.front().item_ = std::move(next.item);
      waiting_.front().finish(next.error);
    }
  }

  std::size_t limit_bytes_;
  std::size_t size_bytes_ = 0;
  std::deque<entry> entries_;
  operation_list<receive> waiting_;
};

}  // namespace setcast::detail
