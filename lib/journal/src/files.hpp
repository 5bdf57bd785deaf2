#pragma once

#include "errors.hpp"

#include <cstdint>
#include <string>

namespace setcast::journal::detail {

/// A file or directory, open for reading.
///
/// Closing any descriptor of a file drops the process's POSIX locks on it, so one of these must not be made
/// for the database while SQLite has that open. SQLite puts no lock on the write-ahead log.
class open_file {
 public:
  explicit open_file(path name);
  open_file(const open_file&) = delete;
  open_file& operator=(const open_file&) = delete;
  ~open_file();

  /// Shorter than `size` only at the end of the file.
  [[nodiscard]] std::string read(std::uint64_t offset, std::size_t size) const;
  void sync() const;

  /// Makes later reads see the disk. After a failed sync the kernel may cache pages that it will never write.
  void drop_cache() const;

 protected:
  /// Excludes every other `open_file`, in this process too, until this one is destroyed.
  void lock();

 private:
  path name_;
  int descriptor_;
  bool locked_ = false;
};

class directory_lock : public open_file {
 public:
  explicit directory_lock(const path& directory) : open_file(directory) { lock(); }
};

/// A dangling link counts as present: it may stand for a disk that is not mounted.
bool is_present(const path& name);

/// Creates the directory if need be, and returns its absolute name.
path make_directory(const path& directory);

/// Makes the names that lead to `directory` durable.
void sync_parents(const path& directory);

void remove_file(const path& name);
void rename_file(const path& from, const path& to);

}  // namespace setcast::journal::detail
