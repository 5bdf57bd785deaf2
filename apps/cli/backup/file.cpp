#include "cli/backup/file.hpp"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cstdlib>
#include <random>
#include <system_error>
#include <utility>

namespace setcast::cli {

namespace {

namespace fs = std::filesystem;

/// Opens a file with no name, of which even a killed process leaves nothing. Not every file system has them.
int open_unnamed(const fs::path& directory) {
  return ::open(directory.c_str(), O_TMPFILE | O_RDWR | O_CLOEXEC, 0600);
}

/// Linking from this directory is the only way to give such a file a name without privileges.
constexpr std::string_view own_descriptors = "/proc/self/fd/";

}  // namespace

file::file(int descriptor, std::string name, const char* verb)
    : descriptor_(descriptor), name_(std::move(name)) {
  require(descriptor_ >= 0, verb);
  struct stat facts{};
  can_rewind_ =
      ::fstat(descriptor_, &facts) == 0 && S_ISREG(facts.st_mode) && ::lseek(descriptor_, 0, SEEK_CUR) == 0;
}

file::file(file&& other) noexcept
    : descriptor_(std::exchange(other.descriptor_, -1)),
      name_(std::move(other.name_)),
      can_rewind_(other.can_rewind_),
      temporary_(std::exchange(other.temporary_, {})) {}

file::~file() {
  if (descriptor_ >= 0) {
    ::close(descriptor_);
  }
  if (!temporary_.empty()) {
    ::unlink(temporary_.c_str());
  }
}

file file::for_reading(const std::string& path) {
  if (path == "-") {
    return {::dup(STDIN_FILENO), "the standard input", "read"};
  }
  return {::open(path.c_str(), O_RDONLY | O_CLOEXEC), path, "open"};
}

file file::scratch() {
  std::error_code ignored;
  const auto directory = fs::temp_directory_path(ignored);
  if (const int made = open_unnamed(directory); made >= 0) {
    return {made, "a temporary file in " + directory.string(), "make"};
  }
  return {::memfd_create("setcast", MFD_CLOEXEC), "a temporary file", "make"};
}

file file::replacing(const fs::path& path) {
  if (const int made = fs::exists(own_descriptors) ? open_unnamed(path.parent_path()) : -1; made >= 0) {
    return {made, path, "write"};
  }
  auto temporary = path.string() + ".XXXXXX";
  file made{::mkstemp(temporary.data()), path, "write"};
  made.temporary_ = std::move(temporary);
  return made;
}

void file::require(bool done, const char* verb) const {
  if (const int code = errno; !done) {
    throw std::system_error{code, std::generic_category(), std::string{"cannot "} + verb + ' ' + name_};
  }
}

// NOLINTBEGIN(readability-make-member-function-const): they change the file that this object stands for.

std::string file::read() {
  std::string data(std::size_t{64} << 10U, '\0');
  std::size_t size = 0;
  for (ssize_t more = 1; more != 0 && size < data.size(); size += static_cast<std::size_t>(more)) {
    more = ::read(descriptor_, &data[size], data.size() - size);
    require(more >= 0, "read");
  }
  data.resize(size);
  return data;
}

void file::write(std::string_view data) {
  while (!data.empty()) {
    const auto written = ::write(descriptor_, data.data(), data.size());
    require(written > 0, "write");
    data.remove_prefix(static_cast<std::size_t>(written));
  }
}

void file::rewind() { require(::lseek(descriptor_, 0, SEEK_SET) == 0, "rewind"); }

void file::clear() {
  require(::ftruncate(descriptor_, 0) == 0, "write");
  rewind();
}

// NOLINTEND(readability-make-member-function-const)

void file::commit() {
  require(::fsync(descriptor_) == 0, "write");
  if (temporary_.empty()) {
    // A link cannot replace a file, and a rename can.
    const auto self = std::string{own_descriptors} + std::to_string(descriptor_);
    const auto link = name_ + '.' + std::to_string(std::random_device{}());
    require(::linkat(AT_FDCWD, self.c_str(), AT_FDCWD, link.c_str(), AT_SYMLINK_FOLLOW) == 0, "write");
    temporary_ = link;
  }
  require(::rename(temporary_.c_str(), name_.c_str()) == 0, "write");
  temporary_.clear();
  const auto parent = fs::path{name_}.parent_path();
  const file directory{::open(parent.c_str(), O_RDONLY | O_DIRECTORY), name_, "write"};
  require(::fsync(directory.descriptor_) == 0, "write");
}

}  // namespace setcast::cli
