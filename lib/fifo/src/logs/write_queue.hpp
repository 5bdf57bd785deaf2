#pragma once

#include <setcast/fifo/storage.hpp>

#include <utility>
#include <vector>

namespace setcast::fifo::detail {

/// Stands for everything that was queued for the storage at some moment.
enum class ticket : std::uint64_t {};

/// The records that wait for the storage. One write runs at a time, and all that is queued meanwhile makes up
/// the next, so that many records share one sync. Without storage it keeps nothing, and every ticket is
/// synced at once.
class write_queue {
 public:
  explicit write_queue(bool durable) : durable_(durable) {}

  void add(storage_record record, std::size_t size_bytes = 0) {
    if (durable_) {
      queued_.push_back(std::move(record));
      queued_bytes_ += size_bytes;
    }
  }

  /// A ticket for all that has been added so far.
  [[nodiscard]] ticket mark() const { return ticket{begun_ + (queued_.empty() ? 0 : 1)}; }
  [[nodiscard]] bool synced(ticket point) const { return point <= ticket{finished_}; }
  [[nodiscard]] bool writing() const { return begun_ != finished_; }
  [[nodiscard]] std::size_t queued_bytes() const { return queued_bytes_; }
  [[nodiscard]] std::size_t unsynced_bytes() const { return queued_bytes_ + writing_bytes_; }

  /// Moves the next write to `out`, which is empty, and says whether there is one.
  bool begin_write(std::vector<storage_record>& out) {
    if (writing() || queued_.empty()) {
      return false;
    }
    out.swap(queued_);
    writing_bytes_ = std::exchange(queued_bytes_, 0);
    ++begun_;
    return true;
  }

  void on_written() {
    finished_ = begun_;
    writing_bytes_ = 0;
  }

 private:
  bool durable_;
  std::vector<storage_record> queued_;
  std::size_t queued_bytes_ = 0;
  std::size_t writing_bytes_ = 0;
  std::uint64_t begun_ = 0;
  std::uint64_t finished_ = 0;
};

}  // namespace setcast::fifo::detail
