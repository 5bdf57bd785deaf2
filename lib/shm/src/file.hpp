#pragma once

#include <setcast/core/error.hpp>

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <filesystem>
#include <system_error>
#include <utility>

namespace setcast::shm::detail {

using std::filesystem::path;

/// The permissions of new files, before the umask is applied. Whoever can read the files can read the state.
inline constexpr mode_t file_mode = 0660;
inline constexpr mode_t directory_mode = 0770;

[[noreturn]] inline void throw_failed(const char* action, const path& name, int number = errno) {
  throw failure{errc::storage_failed, std::string{"cannot "} + action + " " + name.string() + ": " +
                                          std::generic_category().message(number)};
}

/// An open file. Every function throws `failure`.
class file {
 public:
  file() = default;

  /// Opens the file. Without `O_CREAT`, a missing file is no error, and the result is not open.
  file(path name, int flags) : name_(std::move(name)) {
    do {
      descriptor_ = ::open(name_.c_str(), flags | O_CLOEXEC | O_NOCTTY, file_mode);
    } while (descriptor_ < 0 && errno == EINTR);
    if (descriptor_ < 0 && (errno != ENOENT || (flags & O_CREAT) != 0)) {
      throw_failed("open", name_);
    }
  }

  file(file&& other) noexcept : name_(std::move(other.name_)), descriptor_(other.release()) {}
  file& operator=(file&& other) noexcept {
    std::swap(name_, other.name_);
    std::swap(descriptor_, other.descriptor_);
    return *this;
  }

  ~file() {
    if (is_open()) {
      ::close(descriptor_);
    }
  }

  [[nodiscard]] bool is_open() const { return descriptor_ >= 0; }
  [[nodiscard]] int descriptor() const { return descriptor_; }
  [[nodiscard]] const path& name() const { return name_; }
  int release() { return std::exchange(descriptor_, -1); }

  [[nodiscard]] struct stat status() const {
    struct stat result{};
    if (::fstat(descriptor_, &result) != 0) {
      throw_failed("examine", name_);
    }
    return result;
  }

  [[nodiscard]] std::uint64_t size() const { return static_cast<std::uint64_t>(status().st_size); }

  /// Reads the next `size_bytes`, or fewer at the end of the file.
  [[nodiscard]] std::string read(std::size_t size_bytes) const {
    std::string data(size_bytes, '\0');
    std::size_t filled = 0;
    for (ssize_t count = 1; count != 0 && filled < size_bytes;) {
      count = ::read(descriptor_, &data[filled], size_bytes - filled);
      filled += moved(count, "read");
    }
    data.resize(filled);
    return data;
  }

  void write(std::string_view data) const {
    while (!data.empty()) {
      data.remove_prefix(moved(::write(descriptor_, data.data(), data.size()), "write"));
    }
  }

 private:
  std::size_t moved(ssize_t count, const char* action) const {
    if (count < 0 && errno != EINTR) {
      throw_failed(action, name_);
    }
    return count < 0 ? 0 : static_cast<std::size_t>(count);
  }

  path name_;
  int descriptor_ = -1;
};

/// Removes the files of `directory` whose names `unwanted` picks. One that stays costs only space, so errors
/// are ignored.
template <class Predicate>
void sweep(const path& directory, Predicate unwanted) {
  std::error_code error;
  for (std::filesystem::directory_iterator entry{directory, error}, end; !error && entry != end;
       entry.increment(error)) {
    if (unwanted(entry->path().filename().string())) {
      ::unlink(entry->path().c_str());
    }
  }
}

}  // namespace setcast::shm::detail
