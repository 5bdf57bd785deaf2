#pragma once

#include <setcast/core/ids.hpp>

#include <optional>
#include <string>
#include <string_view>

namespace setcast::net::detail {

inline constexpr std::uint64_t protocol_version = 1;
/// The number of the member list. The list cannot change, so it is always 1.
inline constexpr std::uint64_t configuration_number = 1;

/// Tells apart two processes that have one member id. Every run of a member draws its own at random.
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
  /// The member that the sender believes it is talking to.
  member_id to{};
  process_id process{};
};

std::string encode(const hello& message);

/// Reads a hello. If it is of another protocol version, only that version is read. Throws `malformed`.
hello decode_hello(std::string_view body);

/// Says what keeps two members from talking, in the words of the one that sent `ours`. Returns nothing if the
/// hellos agree.
std::optional<std::string> difference(const hello& ours, const hello& theirs, std::size_t members);

}  // namespace setcast::net::detail
