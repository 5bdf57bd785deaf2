#pragma once

#include "errors.hpp"

#include <cstdint>
#include <memory>
#include <string>
#include <string_view>

struct sqlite3;
struct sqlite3_stmt;

namespace setcast::journal::detail {

/// An SQLite connection whose errors are thrown as `setcast::failure`. It never copies the write-ahead log
/// into the database unless asked. SQLite calls that a checkpoint; here it is a fold, to keep the two apart.
class connection {
 public:
  /// How to open the database. The two modes for reading take no lock and change no file; `read_without_wal`
  /// is for a database that has no write-ahead log.
  enum class mode : std::uint8_t { existing, create, in_memory, read, read_without_wal };

  connection(path file, mode how);
  connection(const connection&) = delete;
  connection& operator=(const connection&) = delete;
  ~connection() = default;

  [[nodiscard]] const path& file() const { return file_; }
  [[nodiscard]] sqlite3* handle() const { return handle_.get(); }

  void execute(const std::string& sql) const;
  /// These run a query, and return the first column of its first row.
  [[nodiscard]] std::int64_t integer(const std::string& sql) const;
  [[nodiscard]] std::string text(const std::string& sql) const;

  /// The length of the write-ahead log after this connection's last commit.
  [[nodiscard]] int wal_pages() const { return wal_pages_; }
  void fold() const;
  /// Sets whether closing folds the write-ahead log and removes it. At first it does not.
  void fold_on_close(bool enabled) const noexcept;

  /// Throws unless `result` is `SQLITE_OK`.
  void check(int result) const;
  /// Throws if the operating system has failed a read. SQLite would report that as corruption.
  void check_reads() const;

 private:
  path file_;
  int wal_pages_ = 0;
  std::unique_ptr<sqlite3, int (*)(sqlite3*)> handle_;
};

/// A prepared statement. It must not outlive its connection.
class statement {
 public:
  statement(const connection& database, const std::string& sql);

  /// Rewinds the statement and gives it its parameters. A blob must last until the final `next`.
  template <class... Values>
  statement& with(Values... values) {
    rewind();
    if constexpr (sizeof...(values) > 0) {
      int index = 0;
      (bind(++index, values), ...);
    }
    return *this;
  }

  /// Runs up to the next row; false if there is none.
  bool next();
  [[nodiscard]] std::int64_t integer(int column) const;
  /// The result is valid until the next call of `next`.
  [[nodiscard]] std::string_view blob(int column) const;

 private:
  void rewind();
  void bind(int index, std::int64_t value);
  void bind(int index, std::string_view value);

  const connection* database_;
  std::unique_ptr<sqlite3_stmt, int (*)(sqlite3_stmt*)> handle_;
};

}  // namespace setcast::journal::detail
