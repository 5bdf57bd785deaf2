#pragma once

#include "support/temp_dir.hpp"

#include <setcast/core/ids.hpp>
#include <setcast/shm/options.hpp>

#include <algorithm>
#include <vector>

namespace setcast::test {

inline constexpr member_id one{1};
inline constexpr member_id two{2};
inline constexpr member_id three{3};

/// A name for a segment, and settings under which rings soon wrap and only a doorbell wakes a member.
struct shm_place {
  /// The files beside the segment whose names contain `part`.
  [[nodiscard]] std::vector<std::filesystem::path> beside(std::string_view part) const {
    std::vector<std::filesystem::path> found;
    for (const auto& entry : std::filesystem::directory_iterator{file.string() + ".d"}) {
      if (entry.path().filename().string().find(part) != std::string::npos) {
        found.push_back(entry.path());
      }
    }
    return found;
  }

  temp_dir directory;
  std::filesystem::path file = directory.path() / "cluster";
  shm::options settings = [] {
    shm::options small;
    small.ring_bytes = 4096;
    small.max_message_bytes = 1024;
    small.check_interval = std::chrono::hours{1};
    return small;
  }();
};

}  // namespace setcast::test
