#pragma once

#include <setcast/core/bytes.hpp>
#include <setcast/net/config.hpp>

#include <optional>
#include <span>
#include <vector>

namespace setcast::net::detail {

enum class frame_kind : std::uint8_t { hello = 1, welcome = 2, refusal = 3, ping = 4, pong = 5, data = 6 };

inline constexpr std::size_t frame_header_bytes = 16;
inline constexpr std::size_t max_handshake_frame_bytes = std::size_t{16} << 10U;
/// Room for the largest message, and for what the layers above put around it.
inline constexpr std::size_t max_frame_bytes = message_limit_bytes + (std::size_t{4} << 20U);

/// Appends the header of the frame whose body is `parts` laid end to end.
void write_frame_header(frame_kind kind, std::span<const bytes> parts, std::string& out);

struct frame {
  frame_kind kind;
  /// Valid until the decoder is next asked for space.
  std::string_view body;
};

/// Cuts a byte stream into frames. The header has a checksum of its own, so that a wrong length is never
/// trusted with memory or waited for.
class frame_decoder {
 public:
  /// Until this is called, frames are limited to the size of a handshake.
  void trust() { limit_bytes_ = max_frame_bytes; }

  /// Where to put more bytes. Call it when `next` has returned nothing.
  std::span<char> space();
  void commit(std::size_t size) { end_ += size; }

  /// Throws `malformed`.
  std::optional<frame> next();

 private:
  std::vector<char> buffer_;
  std::size_t begin_ = 0;
  std::size_t end_ = 0;
  std::size_t needed_bytes_ = frame_header_bytes;
  std::size_t limit_bytes_ = max_handshake_frame_bytes;
};

}  // namespace setcast::net::detail
