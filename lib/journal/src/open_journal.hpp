#pragma once

#include "entry_log.hpp"
#include "files.hpp"
#include "wal.hpp"

namespace setcast::journal::detail {

/// A journal from the moment it is opened until it is closed. After `write` has thrown it must be destroyed.
class open_journal {
 public:
  /// `directory` exists, and its name is absolute.
  explicit open_journal(const path& directory);

  [[nodiscard]] std::optional<bytes> read_metadata() const;
  void read_checkpoint(const std::function<void(std::string_view)>& visit) const;
  void read_entries(const std::function<void(fifo::entry_record)>& visit) const { entries_.read(visit); }
  void write(std::span<const fifo::storage_record> records);

 private:
  void apply(const fifo::metadata_record& record);
  void apply(const fifo::entry_record& record) { entries_.add(record); }
  void apply(const fifo::checkpoint_begin& record);
  void apply(const fifo::checkpoint_chunk& record);
  void apply(const fifo::checkpoint_commit& record);

  extent& draft();
  void transact(std::span<const fifo::storage_record> records);
  void commit();
  void fold();
  void release_spare_pages();

  // Each is made from those above it.
  directory_lock lock_;
  path file_;
  found_wal wal_;
  connection database_;
  head head_;
  table metadata_;
  table chunks_;
  table log_;
  entry_log entries_;
  statement begin_;
  statement commit_;

  /// The chunks of the checkpoint that is begun but not committed. They follow those of the current one.
  std::optional<extent> draft_;
  bool has_written_ = false;
  bool may_have_spare_pages_ = true;
};

}  // namespace setcast::journal::detail
