#pragma once

#include <setcast/core/bytes.hpp>

#include <cstdint>
#include <span>
#include <string_view>

namespace setcast::detail {

/// Returns the 64-bit XXH3 hash of the data.
std::uint64_t checksum(std::string_view data, std::uint64_t seed = 0);

/// Returns the checksum of the parts laid end to end.
std::uint64_t checksum_parts(std::span<const bytes> parts);

}  // namespace setcast::detail
