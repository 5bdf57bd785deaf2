#pragma once

#include <cstdlib>
#include <filesystem>

namespace setcast::app {

/// Makes a new directory whose name is `stem`, a dash and six random characters. Throws `std::system_error`.
inline std::filesystem::path make_new_directory(const std::filesystem::path& stem) {
  std::string name = stem.string() + "-XXXXXX";
  if (::mkdtemp(name.data()) == nullptr) {
    const int code = errno;
    throw std::system_error{code, std::generic_category(), "cannot make " + name};
  }
  return name;
}

/// A new directory in `parent`, which is removed at the end with all that it holds.
class temporary_directory {
 public:
  explicit temporary_directory(const std::filesystem::path& parent = std::filesystem::temp_directory_path())
      : path_(make_new_directory(parent / "setcast")) {}
  temporary_directory(const temporary_directory&) = delete;
  temporary_directory& operator=(const temporary_directory&) = delete;
  ~temporary_directory() {
    std::error_code ignored;
    std::filesystem::remove_all(path_, ignored);
  }

  [[nodiscard]] const std::filesystem::path& path() const { return path_; }

 private:
  std::filesystem::path path_;
};

}  // namespace setcast::app
