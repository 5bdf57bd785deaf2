#include "sqlite.hpp"

#include "files.hpp"

#include <sqlite3.h>

#include <cerrno>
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
#ifdef SQLITE_IOERR_CORRUPTFS
    case SQLITE_IOERR_CORRUPTFS:
#endif
      return "read";
    case SQLITE_IOERR_WRITE:
      return "write to";
    case SQLITE_IOERR_TRUNCATE:
      return "truncate";
    case SQLITE_IOERR_FSTAT:
      return "examine";
    case SQLITE_IOERR_LOCK:
    case SQLITE_IOERR_RDLOCK:
    case SQLITE_IOERR_UNLOCK:
    case SQLITE_PERM:
      return "lock";
    default:
      return "use";
  }
}

std::string describe(int number, int result) {
  return number != 0 ? std::generic_category().message(number) : sqlite3_errstr(result);
}

/// Throws if a system call has failed on the database or its log. SQLite does not pass on the errno of a
/// failed call, but each of its files remembers its own.
void throw_if_remembered(const connection& database, const char* action) {
  for (const int which : {SQLITE_FCNTL_JOURNAL_POINTER, SQLITE_FCNTL_FILE_POINTER}) {
    sqlite3_file* file = nullptr;
    int number = 0;
    sqlite3_file_control(database.handle(), "main", which, static_cast<void*>(&file));
    if (file != nullptr && file->pMethods != nullptr) {
      file->pMethods->xFileControl(file, SQLITE_FCNTL_LAST_ERRNO, &number);
    }
    if (number != 0) {
      throw_failed(action, which == SQLITE_FCNTL_FILE_POINTER ? database.file() : wal_of(database.file()),
                   std::generic_category().message(number));
    }
  }
}

std::string uri_of(const path& file) {
  std::string uri = "file://";
  for (const char next : file.string()) {
    switch (next) {
      case '%':
        uri += "%25";
        break;
      case '?':
        uri += "%3F";
        break;
      case '#':
        uri += "%23";
        break;
      default:
        uri += next;
    }
  }
  return uri;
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
  const bool writes = how != mode::read && how != mode::read_without_wal;
  const int flags = SQLITE_OPEN_URI | SQLITE_OPEN_NOMUTEX | SQLITE_OPEN_PRIVATECACHE |
                    (writes ? SQLITE_OPEN_READWRITE : SQLITE_OPEN_READONLY) |
                    (how == mode::create ? SQLITE_OPEN_CREATE : 0) |
                    (how == mode::in_memory ? SQLITE_OPEN_MEMORY : 0);
  // SQLite creates a missing log unless the file is immutable, and its exclusive lock needs write access.
  const std::string uri = uri_of(file_) + (how == mode::read_without_wal ? "?immutable=1" : "");
  if (how == mode::create) {
    // SQLite follows a failure to create a file with an attempt to read it, and reports the second error.
    const open_file created{file_, O_RDWR | O_CREAT};
  }
  sqlite3* opened = nullptr;
  errno = 0;
  const int result = sqlite3_open_v2(uri.c_str(), &opened, flags, writes ? nullptr : "unix-none");
  const int number = errno;
  handle_.reset(opened);
  if (primary_code(result) == SQLITE_CANTOPEN || opened == nullptr) {
    throw_failed("open", file_, describe(number, result));
  }
  check(result == SQLITE_OK ? result : sqlite3_extended_errcode(opened));
  if (writes && sqlite3_db_readonly(opened, "main") == 1) {
    throw_failed("open", file_, describe(number, SQLITE_READONLY));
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
      check_reads();
      throw_damaged(file_, sqlite3_errmsg(handle()));
    case SQLITE_FULL:
      throw_failed("write to", file_, "the disk is full");
    case SQLITE_NOMEM:
      throw_failed("use", file_, sqlite3_errstr(result));
    // The database is open, so these concern the log. SQLite has lost the errno; a second attempt gives it.
    case SQLITE_CANTOPEN:
    case SQLITE_READONLY: {
      const bool writes = sqlite3_db_readonly(handle(), "main") == 0;
      const open_file wal{wal_of(file_), writes ? O_RDWR | O_CREAT : O_RDONLY};
      throw_failed("open", wal_of(file_), "the system refused once, and then allowed it");
    }
    default:
      throw_if_remembered(*this, failed_action(result));
      throw_failed(failed_action(result), file_, describe(sqlite3_system_errno(handle()), result));
  }
}

void connection::check_reads() const { throw_if_remembered(*this, "read"); }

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
