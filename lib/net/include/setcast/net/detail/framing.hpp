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
/// The largest frame has room for the largest message, and for what the layers above put around it.
inline constexpr std::size_t max_frame_bytes = message_limit_bytes + (std::size_t{4} << 20U);

/// Appends the header of the frame whose body is `parts` laid end to end.
void write_frame_header(frame_kind kind, std::span<const bytes> parts, std::string& out);

struct frame {
  frame_kind kind;
  /// It points into the decoder's buffer, and is valid until the decoder is next asked for space.
  std::string_view body;
};

/// Cuts a byte stream into frames. The header has a checksum of its own, so a corrupt length is noticed
/// before memory is set aside for the body, or the body is waited for.
class frame_decoder {
 public:
  /// Allows frames of full size. Until this is called, they are limited to the size of a handshake.
  void trust() { limit_bytes_ = max_frame_bytes; }

  /// Returns the place for more bytes; `commit` then says how many were put there. Call it when `next` has
  /// returned nothing.
  std::span<char> space();
  void commit(std::size_t size) { end_ += size; }

  /// Returns the next frame if all of it has arrived. Throws `malformed`.
  std::optional<frame> next();

 private:
  std::vector<char> buffer_;
  /// The unread bytes are those of the buffer in [begin_, end_).
  std::size_t begin_ = 0;
  std::size_t end_ = 0;
  /// How many unread bytes `next` needs before it can go on: a header, or a whole frame.
  std::size_t needed_bytes_ = frame_header_bytes;
  std::size_t limit_bytes_ = max_handshake_frame_bytes;
};

}  // namespace setcast::net::detail
