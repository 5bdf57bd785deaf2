#pragma once

#include <filesystem>
#include <string>

namespace setcast::cli {

/// An open file. Calls throw `std::system_error`, with the file's name.
class file {
 public:
  /// "-" is the standard input.
  static file for_reading(const std::string& path);
  /// An empty file with no name, in $TMPDIR or else in memory.
  static file scratch();
  /// An empty file that only its owner can read. It vanishes, unless `commit` puts it in the place of `path`.
  static file replacing(const std::filesystem::path& path);

  file(file&& other) noexcept;
  ~file();

  [[nodiscard]] const std::string& name() const { return name_; }
  /// Whether `rewind` leads back to where reading began. A pipe cannot be read twice.
  [[nodiscard]] bool can_rewind() const { return can_rewind_; }

  /// The next 64 KiB, and less only at the end.
  std::string read();
  void write(std::string_view data);
  void rewind();
  void clear();
  /// After a crash at any point, the path holds either what it did or all that was written.
  void commit();

 private:
  file(int descriptor, std::string name, const char* verb);

  void require(bool done, const char* verb) const;

  int descriptor_;
  std::string name_;
  bool can_rewind_ = false;
  /// The name, if any, that a replacement has until it is committed.
  std::string temporary_;
};

}  // namespace setcast::cli
