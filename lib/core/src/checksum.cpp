#include <setcast/core/detail/checksum.hpp>

#define XXH_INLINE_ALL
#include <xxhash.h>

namespace setcast::detail {

std::uint64_t checksum(std::string_view data, std::uint64_t seed) {
  return XXH3_64bits_withSeed(data.data(), data.size(), seed);
}

std::uint64_t checksum_parts(std::span<const bytes> parts) {
  if (parts.size() == 1) {
    return checksum(parts.front().view());
  }
  XXH3_state_t state{};
  XXH3_64bits_reset(&state);
  for (const bytes& part : parts) {
    XXH3_64bits_update(&state, part.data(), part.size());
  }
  return XXH3_64bits_digest(&state);
}

}  // namespace setcast::detail
