#pragma once

#include <setcast/net/detail/framing.hpp>
#include <setcast/net/detail/handshake.hpp>

namespace setcast::test {

inline std::string framed(net::detail::frame_kind kind, const bytes& body = {}) {
  std::string data;
  net::detail::write_frame_header(kind, std::span{&body, 1}, data);
  return data + body.str();
}

inline std::string framed(const net::detail::hello& message) {
  return framed(net::detail::frame_kind::hello, encode(message));
}

/// What member `from` of a mesh with these settings would say.
inline net::detail::hello hello_for(const net::config& settings, member_id from) {
  return {.layer = "net",
          .cluster = settings.cluster,
          .members = to_string(settings.members),
          .from = from,
          .to = settings.self};
}

}  // namespace setcast::test
