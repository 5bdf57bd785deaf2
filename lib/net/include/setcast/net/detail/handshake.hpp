#pragma once

#include <setcast/core/ids.hpp>

#include <optional>
#include <string>
#include <string_view>

namespace setcast::net::detail {

inline constexpr std::uint64_t protocol_version = 1;
/// Counts changes of the member list, which is fixed.
inline constexpr std::uint64_t configuration_number = 1;

/// Drawn at random by every run of a member, so that two processes with one id can be told apart.
enum class process_id : std::uint64_t {};

/// The first frame in each direction.
struct hello {
  std::uint64_t version = protocol_version;
  std::uint64_t configuration = configuration_number;
  /// The top layer in use: "net", "fifo", "scd" or "objects".
  std::string layer;
  std::string cluster;
  std::string members;
  member_id from{};
  /// Whom the sender takes the receiver for.
  member_id to{};
  process_id process{};
};

std::string encode(const hello& message);

/// Of another version's hello only the version is read. Throws `malformed`.
hello decode_hello(std::string_view body);

/// What keeps two members from talking, as seen by the one that sent `ours`.
std::optional<std::string> difference(const hello& ours, const hello& theirs, std::size_t members);

}  // namespace setcast::net::detail
