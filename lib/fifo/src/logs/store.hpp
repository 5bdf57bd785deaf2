#pragma once

#include "logs/logs.hpp"
#include "logs/write_queue.hpp"

#include <setcast/fifo/detail/settings.hpp>

namespace setcast::fifo::detail {

/// The logs, and how much of them is on disk. An entry is *received* once it is in memory, and *held* once
/// its write is synced. Only what is held may leave this member or be delivered, because a crash must not
/// take back anything that others have relied on. Without storage, the two are the same.
class store {
 public:
  store(const settings& config, write_queue& writes)
      : config_(config), writes_(writes), log_(config.roster), holdings_(config.roster.no_entries()) {}

  [[nodiscard]] const logs& log() const { return log_; }
  [[nodiscard]] const counts& received() const { return log_.received(); }
  [[nodiscard]] const counts& holdings() const { return holdings_; }
  [[nodiscard]] const counts& delivered() const { return log_.delivered(); }

  [[nodiscard]] bool disk_keeps_up() const { return writes_.unsynced_bytes() < config_.max_unsynced_bytes; }
  [[nodiscard]] bool memory_has_room() const {
    return log_.undelivered_bytes() < config_.max_undelivered_bytes;
  }

  /// Takes the logs that were read from the storage.
  void start(logs stored) {
    log_ = std::move(stored);
    holdings_ = received();
  }

  void append(member_id origin, std::uint64_t number, bytes payload) {
    invariant(number == received()[origin] + 1, "a log has no hole, and no number is used twice");
    if (!config_.durable) {
      log_.append(origin, std::move(payload));
      holdings_[origin] = number;
      return;
    }
    const std::uint64_t hash = log_.append(origin, payload);
    const std::size_t size_bytes = payload.size() + logs::entry_overhead_bytes;
    writes_.add(entry_record{origin, sequence_number{number}, hash, std::move(payload)}, size_bytes);
  }

  /// Moves the delivered cut, and returns the size of the entries that it passed.
  std::size_t deliver(const counts& cut) {
    invariant(holdings_.covers(cut), "only what is held is delivered");
    return log_.deliver(cut);
  }

  /// Moves the delivered cut to a peer's checkpoint, which must be on disk already.
  void skip_to(const position& checkpoint) {
    invariant(checkpoint.cut.covers(delivered()), "a checkpoint covers what was delivered");
    log_.skip_to(checkpoint);
    holdings_.raise_to(checkpoint.cut);
  }

  void trim(member_id origin, std::uint64_t through) { log_.trim(origin, through); }

  /// Moves all that is queued for the storage to `out`, unless a write is running.
  void begin_write(std::vector<storage_record>& out) {
    if (writes_.begin_write(out)) {
      being_written_ = received();
    }
  }

  void on_written() {
    writes_.on_written();
    holdings_.raise_to(being_written_);
  }

 private:
  const settings& config_;
  write_queue& writes_;
  logs log_;
  counts holdings_;
  /// What will be held once the running write is synced.
  counts being_written_;
};

}  // namespace setcast::fifo::detail
