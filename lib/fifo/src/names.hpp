#pragma once

#include <setcast/core/detail/checksum.hpp>
#include <setcast/core/detail/invariant.hpp>
#include <setcast/core/detail/roster.hpp>
#include <setcast/core/detail/wire.hpp>
#include <setcast/core/error.hpp>

/// The parts of `core` that every file here uses.
namespace setcast::fifo::detail {

using setcast::detail::all_members;
using setcast::detail::checksum;
using setcast::detail::invariant;
using setcast::detail::malformed;
using setcast::detail::per_member;
using setcast::detail::reader;
using setcast::detail::roster;
using setcast::detail::writer;

/// The number that follows, for an id that is counted up.
template <class Id>
Id successor(Id id) {
  return Id{static_cast<std::uint64_t>(id) + 1};
}

/// As in "member 1, member 3".
inline std::string name_members(const std::vector<member_id>& members) {
  std::string names;
  for (const member_id member : members) {
    names += (names.empty() ? "member " : ", member ") + to_string(member);
  }
  return names;
}

}  // namespace setcast::fifo::detail
