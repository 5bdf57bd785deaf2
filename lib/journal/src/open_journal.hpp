#pragma once

#include "checkpoints.hpp"
#include "entry_log.hpp"
#include "files.hpp"
#include "wal.hpp"

#include <setcast/journal/journal.hpp>

namespace setcast::journal::detail {

/// A journal from the moment it is opened until it is closed. Once `write` or `work_while_idle` has thrown it
/// must be destroyed.
class open_journal {
 public:
  /// `directory` exists, and its name is absolute.
  open_journal(const path& directory, options how);

  [[nodiscard]] std::optional<bytes> read_metadata() const;
  void read_checkpoint(const std::function<void(std::string_view)>& visit) const;
  void read_entries(const std::function<void(fifo::entry_record)>& visit) const { entries_.read(visit); }
  void write(std::span<const fifo::storage_record> records);
  bool work_while_idle();

 private:
  /// Each of these applies one record, and returns how many bytes it has added.
  std::size_t apply(const fifo::metadata_record& record);
  std::size_t apply(const fifo::entry_record& record);
  std::size_t apply(const fifo::checkpoint_begin& record);
  std::size_t apply(const fifo::checkpoint_chunk& record);
  std::size_t apply(const fifo::checkpoint_commit& record);

  /// Throws if a file or the directory has been removed, replaced or cut short.
  void check_names();
  /// Commits the records in one synced transaction, which also deletes some leftovers.
  void transact(std::span<const fifo::storage_record> records);
  void commit();
  /// Copies the write-ahead log into the database, so that the log can be used again from its start.
  void fold();

  [[nodiscard]] bool has_leftovers() const {
    return checkpoints_.has_leftovers() || entries_.has_leftovers();
  }
  void sweep(allowance& work);
  /// How many free pages should go back to the file system in one step.
  std::int64_t pages_to_release();

  // The order of these matters, because each is constructed from those above it.
  directory_lock lock_;
  path file_;
  found_wal wal_;
  connection database_;
  head head_;
  table metadata_;
  table chunks_;
  table log_;
  checkpoints checkpoints_;
  entry_log entries_;
  statement begin_;
  statement commit_;

  /// The directory, the database and the write-ahead log. Empty if the journal is only read.
  std::vector<watched_name> names_;
  /// Whether the last transaction in the write-ahead log may hold records. If so, an empty one must follow
  /// when the journal is idle; `found_wal` says why.
  bool needs_seal_;
  /// How much the next fold will add to the database, and how much it will take off its end.
  std::size_t added_bytes_ = 0;
  std::int64_t released_pages_ = 0;
  bool has_written_ = false;
  bool may_have_spare_pages_ = true;
};

}  // namespace setcast::journal::detail
