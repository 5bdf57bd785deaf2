#pragma once

#include <setcast/net/detail/framing.hpp>

#include <deque>

namespace setcast::net::detail {

/// Frames that the socket has yet to take. Their bodies are shared, not copied.
class send_queue {
 public:
  /// While this many pings and pongs are waiting, further ones are dropped. Data frames have no limit here,
  /// because their sender bounds them.
  static constexpr std::size_t max_heartbeats = 64;

  void push(frame_kind kind, std::span<const bytes> body);
  /// Removes bytes from the front.
  void consume(std::size_t size);

  /// The bytes to send, in order. No part is empty.
  [[nodiscard]] const std::deque<bytes>& parts() const { return parts_; }
  [[nodiscard]] std::size_t size_bytes() const { return pushed_bytes_ - consumed_bytes_; }
  [[nodiscard]] bool empty() const { return parts_.empty(); }

 private:
  void append(bytes part);

  std::deque<bytes> parts_;
  std::uint64_t pushed_bytes_ = 0;
  std::uint64_t consumed_bytes_ = 0;
  /// The value of `pushed_bytes_` after each heartbeat that still waits.
  std::deque<std::uint64_t> heartbeat_ends_;
};

}  // namespace setcast::net::detail
