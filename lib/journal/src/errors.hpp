#pragma once

#include <setcast/fifo/detail/damage.hpp>

#include <filesystem>
#include <string>

namespace setcast::journal::detail {

using std::filesystem::path;

[[noreturn]] inline void throw_damaged(const path& file, const std::string& evidence) {
  throw fifo::detail::damaged(
      file.string(), evidence,
      "move " + file.parent_path().string() + " aside and start this member on an empty directory");
}

[[noreturn]] inline void throw_no_data(const path& directory, const std::string& evidence) {
  throw failure{errc::storage_mismatch, directory.string() + " holds no member's data: " + evidence +
                                            ". Check the name, and that its volume is mounted"};
}

/// Throws an error that reads "cannot ACTION FILE: CAUSE".
[[noreturn]] inline void throw_failed(const std::string& action, const path& file, const std::string& cause) {
  throw failure{errc::storage_failed, "cannot " + action + " " + file.string() + ": " + cause};
}

}  // namespace setcast::journal::detail
