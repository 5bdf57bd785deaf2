#pragma once

#include <cstdlib>
#include <filesystem>

namespace setcast::bench {

/// A new directory, removed with all that it holds.
class scratch {
 public:
  explicit scratch(const std::filesystem::path& parent) : name_(parent / "setcast-bench-XXXXXX") {
    if (::mkdtemp(name_.data()) == nullptr) {
      throw std::system_error{errno, std::generic_category(), name_};
    }
  }
  scratch(const scratch&) = delete;
  scratch& operator=(const scratch&) = delete;
  ~scratch() {
    std::error_code ignored;
    std::filesystem::remove_all(name_, ignored);
  }

  [[nodiscard]] std::filesystem::path path() const { return name_; }

 private:
  std::string name_;
};

}  // namespace setcast::bench
