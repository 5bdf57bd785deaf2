#pragma once

#include "wire/fields.hpp"

#include <setcast/fifo/application.hpp>

#include <deque>
#include <optional>

namespace setcast::fifo::detail {

/// The part of every origin's log that is in memory. Three places in a log matter, and each is at or beyond
/// the one before: its base, how far it has been delivered, and how far it has been received.
class logs {
 public:
  /// What an entry is taken to cost in memory and on disk beyond its payload.
  static constexpr std::size_t entry_overhead_bytes = 96;

  explicit logs(const roster& who);

  /// The entries up to here have been trimmed.
  [[nodiscard]] const counts& base() const { return base_; }
  [[nodiscard]] const counts& delivered() const { return delivered_; }
  [[nodiscard]] const counts& received() const { return received_; }

  /// The size of the entries that are delivered, and kept only for peers that may lack them.
  [[nodiscard]] std::size_t retained_bytes() const { return size_bytes(base_, delivered_); }
  [[nodiscard]] std::size_t undelivered_bytes() const { return size_bytes(delivered_, received_); }
  /// The size of the entries between two places, as far as they are in memory. It takes constant time.
  [[nodiscard]] std::size_t size_bytes(member_id origin, std::uint64_t after, std::uint64_t through) const;
  [[nodiscard]] std::size_t size_bytes(const counts& after, const counts& through) const;

  [[nodiscard]] const bytes& payload(member_id origin, std::uint64_t number) const;
  /// The entries beyond the first cut and within the second.
  [[nodiscard]] std::vector<message> entries(const counts& after, const counts& through) const;
  /// The log's running hash up to that number. It is known from the base to the last entry received.
  [[nodiscard]] std::optional<std::uint64_t> hash(member_id origin, std::uint64_t number) const;
  /// Whether this log is known to have another hash at that number.
  [[nodiscard]] bool contradicts(member_id origin, std::uint64_t number, std::uint64_t hash) const;
  [[nodiscard]] std::optional<member_id> contradicted_origin(const position& other) const;
  [[nodiscard]] position position_at(const counts& cut) const;
  /// The origin of the delivered entry that arrived first. There must be one.
  [[nodiscard]] member_id oldest_retained() const;

  /// Returns the new running hash.
  std::uint64_t append(member_id origin, bytes payload);
  /// Returns the size of the entries that this adds to the delivered ones.
  std::size_t deliver(const counts& cut);
  /// Counts everything up to a checkpoint as delivered, whether or not the entries were ever here.
  void skip_to(const position& checkpoint);
  /// Drops delivered entries.
  void trim(member_id origin, std::uint64_t through);

 private:
  struct entry {
    bytes payload;
    std::uint64_t hash;
    /// Rises with each entry that is appended, to any log.
    std::uint64_t arrival;
    /// The size of the log up to and including this entry, counted from any earlier place.
    std::uint64_t end_bytes;
  };
  struct log {
    std::deque<entry> entries;
    std::uint64_t base_hash = 0;
    std::uint64_t base_bytes = 0;
  };

  [[nodiscard]] const entry& at(member_id origin, std::uint64_t number) const;
  [[nodiscard]] std::uint64_t end_bytes(member_id origin, std::uint64_t number) const;

  std::span<const member_id> origins_;
  per_member<log> logs_;
  counts base_;
  counts delivered_;
  counts received_;
  std::uint64_t arrivals_ = 0;
};

}  // namespace setcast::fifo::detail
