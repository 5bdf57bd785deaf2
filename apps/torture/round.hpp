#pragma once

#include "event.hpp"

#include <chrono>
#include <filesystem>
#include <functional>

namespace setcast::torture {

struct fault {
  /// Of a member: "killed", "wiped", "stopped". Of links: "cut", "black hole", "one way", "delay", "reset".
  std::string what;
  member_id member{};
  /// For a fault of links, the other end; 0 for all of the member's links.
  std::optional<member_id> peer{};
  std::int64_t start_us = 0;
  /// Empty while it lasts.
  std::optional<std::int64_t> end_us{};
};

struct round_options {
  /// Decides the kind of cluster, the faults and the requests.
  std::uint64_t seed = 0;
  /// How long the faults go on.
  std::chrono::milliseconds storm{};
  std::filesystem::path replica;
  /// For the members' data and logs.
  std::filesystem::path directory;
  /// Once it returns true, the round ends early, with a failure.
  std::function<bool()> interrupted;

  [[nodiscard]] std::size_t members() const { return seed % 2 == 0 ? 3 : 5; }
  [[nodiscard]] bool durable() const { return seed % 4 < 2; }
  /// "seed 7, 5 members in memory"
  [[nodiscard]] std::string name() const;
};

struct round_result {
  std::vector<event> events;
  std::vector<fault> faults;
  /// When only a majority was healed, and when the rest was.
  std::vector<std::int64_t> healed_us;
  /// Empty if the round passed.
  std::string failure;
};

/// Runs a new cluster through a storm of faults, requires progress of a healed majority and then of all, and
/// checks the history.
round_result run_round(const round_options& options);

}  // namespace setcast::torture
