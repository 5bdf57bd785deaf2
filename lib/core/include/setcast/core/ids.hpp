#pragma once

#include <compare>
#include <cstddef>
#include <cstdint>
#include <iosfwd>
#include <string>

namespace setcast {

inline constexpr std::size_t max_members = 15;

/// A member of the cluster. Ids run from 1 to the number of members.
enum class member_id : std::uint32_t {};

/// The place of a message in its origin's log, from 1. No origin gives out a number twice.
enum class sequence_number : std::uint64_t {};

/// Names one broadcast for the life of the cluster.
struct message_id {
  member_id origin{};
  sequence_number number{};
  /// The place in the batch that carried it, from 0. Always 0 in raw FIFO broadcast.
  std::uint32_t index = 0;

  friend auto operator<=>(const message_id&, const message_id&) = default;
};

/// Where a member stands in an array that has one element for each member.
constexpr std::size_t index_of(member_id id) { return static_cast<std::size_t>(id) - 1; }
constexpr member_id member_at(std::size_t index) { return static_cast<member_id>(index + 1); }

std::string to_string(member_id id);
/// "origin.number.index", as in "2.17.0".
std::string to_string(const message_id& id);

std::ostream& operator<<(std::ostream& out, member_id id);
std::ostream& operator<<(std::ostream& out, sequence_number number);
std::ostream& operator<<(std::ostream& out, const message_id& id);

}  // namespace setcast
