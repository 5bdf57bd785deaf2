#include "sqlite.hpp"

#include <sqlite3.h>

#include <system_error>

namespace setcast::journal::detail {
namespace {

constexpr int primary_code(int result) { return result % 256; }

const char* failed_action(int result) {
  switch (result) {
    case SQLITE_IOERR_FSYNC:
    case SQLITE_IOERR_DIR_FSYNC:
      return "sync";
    case SQLITE_IOERR_READ:
    case SQLITE_IOERR_SHORT_READ:
      return "read";
    default:
      return primary_code(result) == SQLITE_CANTOPEN ? "open" : "write to";
  }
}

/// SQLite does not pass on the errno of a failed commit, but each of its files remembers its own.
int last_errno(sqlite3* handle) {
  for (const int which : {SQLITE_FCNTL_JOURNAL_POINTER, SQLITE_FCNTL_FILE_POINTER}) {
    sqlite3_file* file = nullptr;
    int number = 0;
    sqlite3_file_control(handle, "main", which, static_cast<void*>(&file));
    if (file != nullptr && file->pMethods != nullptr) {
      file->pMethods->xFileControl(file, SQLITE_FCNTL_LAST_ERRNO, &number);
    }
    if (number != 0) {
      return number;
    }
  }
  return 0;
}

statement first_row(const connection& database, const std::string& sql) {
  statement query{database, sql};
  if (!query.next()) {
    throw_damaged(database.file(), "it has no answer to " + sql);
  }
  return query;
}

}  // namespace

connection::connection(path file, mode how) : file_(std::move(file)), handle_(nullptr, sqlite3_close) {
  const int flags = SQLITE_OPEN_READWRITE | SQLITE_OPEN_NOMUTEX | SQLITE_OPEN_PRIVATECACHE |
                    (how == mode::create ? SQLITE_OPEN_CREATE : 0);
  sqlite3* opened = nullptr;
  const int result = sqlite3_open_v2(file_.c_str(), &opened, flags, nullptr);
  handle_.reset(opened);
  if (result != SQLITE_OK) {
    const int number = sqlite3_system_errno(opened);
    throw_failed("open", file_,
                 number != 0 ? std::generic_category().message(number) : sqlite3_errstr(result));
  }
  if (sqlite3_db_readonly(opened, "main") == 1) {
    throw_failed("write to", file_, "the file or its file system is read-only");
  }
  sqlite3_extended_result_codes(opened, 1);
  fold_on_close(false);
  // This replaces SQLite's own hook, which folds by itself and hides the errors that it meets.
  sqlite3_wal_hook(
      opened,
      [](void* pages, sqlite3*, const char*, int count) {
        *static_cast<int*>(pages) = count;
        return SQLITE_OK;
      },
      &wal_pages_);
  // Set before the first read, this keeps the log's index in memory, so that reading writes to no file.
  execute("PRAGMA locking_mode = EXCLUSIVE");
}

void connection::execute(const std::string& sql) const {
  check(sqlite3_exec(handle(), sql.c_str(), nullptr, nullptr, nullptr));
}

std::int64_t connection::integer(const std::string& sql) const { return first_row(*this, sql).integer(0); }

std::string connection::text(const std::string& sql) const {
  return std::string{first_row(*this, sql).blob(0)};
}

void connection::fold() const {
  check(sqlite3_wal_checkpoint_v2(handle(), "main", SQLITE_CHECKPOINT_FULL, nullptr, nullptr));
}

void connection::fold_on_close(bool enabled) const noexcept {
  sqlite3_db_config(handle(), SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, enabled ? 0 : 1, nullptr);
}

void connection::check(int result) const {
  switch (primary_code(result)) {
    case SQLITE_OK:
      return;
    case SQLITE_BUSY:
      throw failure{errc::storage_in_use, file_.string() + " is open in another program"};
    // The statements are fixed, so one that is in error has met a file that is not as it was written.
    case SQLITE_ERROR:
    case SQLITE_CORRUPT:
    case SQLITE_NOTADB:
      throw_damaged(file_, sqlite3_errmsg(handle()));
    default:
      throw_failed(failed_action(result), file_, cause(result));
  }
}

std::string connection::cause(int result) const {
  int number = 0;
  switch (primary_code(result)) {
    case SQLITE_FULL:
      return "the disk is full";
    case SQLITE_IOERR:
      number = last_errno(handle());
      break;
    case SQLITE_CANTOPEN:
      number = sqlite3_system_errno(handle());
      break;
    default:
      break;
  }
  return number != 0 ? std::generic_category().message(number) : sqlite3_errstr(result);
}

statement::statement(const connection& database, const std::string& sql)
    : database_(&database), handle_(nullptr, sqlite3_finalize) {
  sqlite3_stmt* prepared = nullptr;
  database.check(sqlite3_prepare_v2(database.handle(), sql.c_str(), -1, &prepared, nullptr));
  handle_.reset(prepared);
}

bool statement::next() {
  const int result = sqlite3_step(handle_.get());
  if (result != SQLITE_ROW && result != SQLITE_DONE) {
    database_->check(result);
  }
  return result == SQLITE_ROW;
}

std::int64_t statement::integer(int column) const { return sqlite3_column_int64(handle_.get(), column); }

std::string_view statement::blob(int column) const {
  const auto* data = static_cast<const char*>(sqlite3_column_blob(handle_.get(), column));
  if (data == nullptr && sqlite3_errcode(database_->handle()) == SQLITE_NOMEM) {
    database_->check(SQLITE_NOMEM);
  }
  return {data, static_cast<std::size_t>(sqlite3_column_bytes(handle_.get(), column))};
}

void statement::rewind() { sqlite3_reset(handle_.get()); }

void statement::bind(int index, std::int64_t value) {
  database_->check(sqlite3_bind_int64(handle_.get(), index, value));
}

void statement::bind(int index, std::string_view value) {
  // A null pointer would store NULL, and not an empty blob.
  const char* data = value.empty() ? "" : value.data();
  database_->check(sqlite3_bind_blob64(handle_.get(), index, data, value.size(), SQLITE_STATIC));
}

}  // namespace setcast::journal::detail
