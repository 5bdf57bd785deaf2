#pragma once

#include <setcast/core/counts.hpp>
#include <setcast/core/detail/members.hpp>

#include <algorithm>
#include <concepts>

namespace setcast::detail {

/// Who takes part in a cluster, and who counts. This is the only place that knows what a majority is.
///
/// Every member is an origin and a voter, so the three lists are equal. Code asks for the one that it means.
class roster {
 public:
  roster() = default;
  /// The members 1 to `size`, which is at most `max_members`.
  explicit roster(std::size_t size) : size_(size) {}

  [[nodiscard]] std::size_t size() const { return size_; }

  /// The processes, each of which has a link to every other.
  [[nodiscard]] std::span<const member_id> members() const { return all_members(size_); }
  /// Those that have a log, and so a place in a `counts`.
  [[nodiscard]] std::span<const member_id> origins() const { return all_members(size_); }
  /// Those whose reports and answers count towards a quorum.
  [[nodiscard]] std::span<const member_id> voters() const { return all_members(size_); }

  /// Zero for each origin.
  [[nodiscard]] counts no_entries() const { return counts{origins().size()}; }

  /// A quorum is more than half of the voters, so any two quorums have a voter in common.
  [[nodiscard]] std::size_t quorum_size() const { return (voters().size() / 2) + 1; }

  /// Whether the voters that `agrees` is true of are a quorum.
  template <std::predicate<member_id> Predicate>
  [[nodiscard]] bool is_quorum(Predicate agrees) const {
    return count_voters(agrees) >= quorum_size();
  }

  /// Whether they would still be a quorum without any one of them.
  template <std::predicate<member_id> Predicate>
  [[nodiscard]] bool is_quorum_with_one_to_spare(Predicate agrees) const {
    return count_voters(agrees) > quorum_size();
  }

  /// The largest number that `value_of(voter)` reaches or passes for a quorum.
  template <std::invocable<member_id> Function>
  [[nodiscard]] std::uint64_t quorum_reaches(Function value_of) const {
    // These are the highest values so far, in falling order. The last of the first `needed` is the answer.
    std::array<std::uint64_t, max_members> highest{};
    const std::size_t needed = quorum_size();
    for (const member_id voter : voters()) {
      std::uint64_t value = value_of(voter);
      for (std::size_t i = 0; i < needed; ++i) {
        const std::uint64_t kept = std::max(highest[i], value);
        value = std::min(highest[i], value);
        highest[i] = kept;
      }
    }
    return highest[needed - 1];
  }

 private:
  template <class Predicate>
  [[nodiscard]] std::size_t count_voters(Predicate agrees) const {
    return static_cast<std::size_t>(std::ranges::count_if(voters(), agrees));
  }

  std::size_t size_ = 0;
};

}  // namespace setcast::detail
