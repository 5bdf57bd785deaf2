#pragma once

#include <setcast/core/detail/members.hpp>

#include <algorithm>

namespace setcast::fifo::detail {

/// The largest number that `value_of(member)` reaches for a majority of the members.
template <class Function>
std::uint64_t majority_reaches(std::size_t members, Function value_of) {
  // The highest values so far, in falling order. Only a majority of them can matter.
  std::array<std::uint64_t, setcast::detail::majority_of(max_members)> highest{};
  const std::size_t majority = setcast::detail::majority_of(members);
  for (const member_id member : setcast::detail::all_members(members)) {
    std::uint64_t value = value_of(member);
    for (std::size_t i = 0; i < majority; ++i) {
      const std::uint64_t kept = std::max(highest[i], value);
      value = std::min(highest[i], value);
      highest[i] = kept;
    }
  }
  return highest[majority - 1];
}

}  // namespace setcast::fifo::detail
