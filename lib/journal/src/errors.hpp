#pragma once

#include <setcast/core/error.hpp>

#include <filesystem>
#include <string>

namespace setcast::journal::detail {

using std::filesystem::path;

[[noreturn]] inline void throw_damaged(const path& file, const std::string& evidence) {
  throw failure{errc::storage_damaged, file.string() + " is damaged: " + evidence +
                                           ". To replace this member, empty the directory " +
                                           file.parent_path().string() +
                                           " and start the member with its usual command"};
}

/// `action` completes "cannot ... the file".
[[noreturn]] inline void throw_failed(const std::string& action, const path& file, const std::string& cause) {
  throw failure{errc::storage_failed, "cannot " + action + " " + file.string() + ": " + cause};
}

}  // namespace setcast::journal::detail
