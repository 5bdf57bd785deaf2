#include "open_journal.hpp"

#include "format.hpp"

#include <setcast/core/detail/invariant.hpp>

#include <algorithm>
#include <utility>

namespace setcast::journal::detail {
namespace {

using setcast::detail::invariant;

constexpr std::int64_t mebibyte = 1 << 20;

/// After a fold the write-ahead log is overwritten from its start. A sync then has no new length to record.
constexpr std::int64_t fold_at_bytes = 8 * mebibyte;
constexpr std::int64_t kept_wal_bytes = 32 * mebibyte;

/// Free pages are kept for the next checkpoint and the entries before it: twice the live data, and this much.
constexpr std::int64_t spare_bytes = 64 * mebibyte;
/// The rest goes back to the file system a little at a time, so that no one write takes long.
constexpr std::int64_t released_per_write_bytes = 4 * mebibyte;

head recover(const connection& database, const found_wal& wal) {
  // The empty log that SQLite creates where there was none is no part of the directory as it was found.
  database.fold_on_close(!wal.exists());
  // Some builds of SQLite default to secure_delete, which would write every trimmed page once more.
  database.execute(
      "PRAGMA cell_size_check = ON; PRAGMA synchronous = FULL; PRAGMA fullfsync = ON; "
      "PRAGMA secure_delete = OFF; PRAGMA temp_store = MEMORY; PRAGMA journal_size_limit = " +
      std::to_string(kept_wal_bytes));
  const head recovered = read_head(database);
  wal.check_nothing_lost(recovered);
  check_structure(database);
  return recovered;
}

}  // namespace

open_journal::open_journal(const path& directory)
    : lock_(directory),
      file_(find_or_create_database(directory)),
      wal_(file_),
      database_(file_, connection::mode::existing),
      head_(recover(database_, wal_)),
      metadata_(database_, metadata_table, head_.id),
      chunks_(database_, chunks_table, head_.id),
      log_(database_, log_table, head_.id),
      entries_(log_, head_.log, file_),
      begin_(database_, "BEGIN"),
      commit_(database_, "COMMIT") {
  // The names of both files may be new, and SQLite ignores a failure to sync a directory.
  lock_.sync();
}

std::optional<bytes> open_journal::read_metadata() const {
  std::optional<bytes> result;
  metadata_.read(head_.metadata, [&](const row& found) { result.emplace(found.data); });
  return result;
}

void open_journal::read_checkpoint(const std::function<void(std::string_view)>& visit) const {
  chunks_.read(head_.chunks, [&](const row& found) { visit(found.data); });
}

void open_journal::write(std::span<const fifo::storage_record> records) {
  if (records.empty()) {
    return;
  }
  try {
    transact(records);
  } catch (...) {
    // The files are best left as they are for the next start.
    database_.fold_on_close(false);
    throw;
  }
  // Only once, because each change of this setting has SQLite compile every statement again.
  if (!std::exchange(has_written_, true)) {
    database_.fold_on_close(true);
  }
}

void open_journal::transact(std::span<const fifo::storage_record> records) {
  if (!has_written_ || database_.wal_pages() * page_bytes >= fold_at_bytes) {
    fold();
  }
  begin_.with().next();
  if (!has_written_) {
    chunks_.erase_from(head_.chunks.end);
  }
  for (const fifo::storage_record& record : records) {
    std::visit([this](const auto& content) { apply(content); }, record);
  }
  entries_.flush();
  if (may_have_spare_pages_) {
    release_spare_pages();
  }
  head_.needs_wal = false;
  commit();
}

void open_journal::apply(const fifo::metadata_record& record) {
  head_.metadata = {};
  metadata_.append(head_.metadata, record.data.view());
}

void open_journal::apply(const fifo::checkpoint_begin& /*record*/) {
  chunks_.erase_from(head_.chunks.end);
  draft_ = extent{.first = head_.chunks.end, .end = head_.chunks.end};
}

void open_journal::apply(const fifo::checkpoint_chunk& record) {
  chunks_.append(draft(), record.data.view());
}

void open_journal::apply(const fifo::checkpoint_commit& record) {
  chunks_.erase(head_.chunks.first, head_.chunks.end);
  head_.chunks = draft();
  draft_.reset();
  entries_.trim(record.cut);
  may_have_spare_pages_ = true;
}

extent& open_journal::draft() {
  invariant(draft_.has_value(), "a checkpoint is begun before it is added to or committed");
  return *draft_;
}

void open_journal::commit() {
  ++head_.transaction;
  log_.put(head_.log.end, encode(head_));
  commit_.with().next();
}

void open_journal::fold() {
  begin_.with().next();
  head_.needs_wal = true;
  commit();
  database_.fold();
}

void open_journal::release_spare_pages() {
  const std::int64_t free_pages = database_.integer("PRAGMA freelist_count");
  const std::int64_t live_pages = database_.integer("PRAGMA page_count") - free_pages;
  const std::int64_t excess_pages = free_pages - (2 * live_pages) - (spare_bytes / page_bytes);
  may_have_spare_pages_ = excess_pages > 0;
  if (may_have_spare_pages_) {
    const std::int64_t pages = std::min(excess_pages, released_per_write_bytes / page_bytes);
    database_.execute("PRAGMA incremental_vacuum(" + std::to_string(pages) + ")");
  }
}

}  // namespace setcast::journal::detail
