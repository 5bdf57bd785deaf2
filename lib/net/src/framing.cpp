#include <setcast/core/detail/checksum.hpp>
#include <setcast/core/detail/invariant.hpp>
#include <setcast/core/detail/wire.hpp>
#include <setcast/net/detail/framing.hpp>

#include <algorithm>
#include <utility>

namespace setcast::net::detail {
namespace {

using setcast::detail::checksum;
using setcast::detail::malformed;

constexpr std::size_t check_bytes = 3;
constexpr std::size_t checked_bytes = frame_header_bytes - check_bytes;
constexpr std::string_view tls_handshake_record = "\x16\x03";

std::uint64_t header_check(std::string_view header) {
  return checksum(header.substr(0, checked_bytes)) & 0xff'ffffU;
}

}  // namespace

void write_frame_header(frame_kind kind, std::span<const bytes> parts, std::string& out) {
  std::size_t size = 0;
  for (const bytes& part : parts) {
    size += part.size();
  }
  setcast::detail::invariant(size <= max_frame_bytes, "a frame fits the limit");
  const std::size_t start = out.size();
  setcast::detail::writer header{out};
  header.fixed(size, 4).byte(static_cast<std::uint8_t>(kind)).fixed(setcast::detail::checksum_parts(parts));
  header.fixed(header_check(std::string_view{out}.substr(start)), check_bytes);
}

std::span<char> frame_decoder::space() {
  // A connection gets only a small buffer until its handshake is over. A buffer that has grown for a large
  // frame is given back afterwards.
  const std::size_t usual_bytes = limit_bytes_ == max_frame_bytes ? std::size_t{128} << 10U : 1024;
  constexpr std::size_t kept_bytes = std::size_t{2} << 20U;
  const std::size_t wanted = std::max(usual_bytes, needed_bytes_);
  const std::span<const char> unread{buffer_.data() + begin_, end_ - begin_};
  if (buffer_.size() < wanted || buffer_.size() > std::max(wanted, kept_bytes)) {
    std::vector<char> resized(wanted);
    std::ranges::copy(unread, resized.begin());
    buffer_.swap(resized);
  } else if (begin_ != 0) {
    std::ranges::copy(unread, buffer_.begin());
  }
  begin_ = 0;
  end_ = unread.size();
  return std::span{buffer_}.subspan(end_);
}

std::optional<frame> frame_decoder::next() {
  const std::string_view unread{buffer_.data() + begin_, end_ - begin_};
  if (unread.size() < needed_bytes_) {
    return std::nullopt;
  }
  setcast::detail::reader in{unread};
  const std::uint64_t size = in.fixed(4);
  const auto kind = static_cast<frame_kind>(in.byte());
  const std::uint64_t expected = in.fixed();
  if (in.fixed(check_bytes) != header_check(unread)) {
    if (limit_bytes_ == max_frame_bytes) {
      throw malformed{"a frame's header fails its checksum"};
    }
    throw malformed{unread.starts_with(tls_handshake_record)
                        ? "it speaks TLS, and this member has no TLS settings"
                        : "it does not speak Setcast's protocol"};
  }
  if (size > limit_bytes_) {
    throw malformed{"a frame of " + std::to_string(size) + " bytes is over the limit"};
  }
  needed_bytes_ = frame_header_bytes + size;
  if (unread.size() < needed_bytes_) {
    return std::nullopt;
  }
  const std::string_view body = in.raw(size);
  if (checksum(body) != expected) {
    throw malformed{"a frame fails its checksum"};
  }
  begin_ += std::exchange(needed_bytes_, frame_header_bytes);
  return frame{kind, body};
}

}  // namespace setcast::net::detail
