#include <setcast/net/detail/send_queue.hpp>

namespace setcast::net::detail {

void send_queue::push(frame_kind kind, std::span<const bytes> body) {
  const bool heartbeat = kind == frame_kind::ping || kind == frame_kind::pong;
  if (heartbeat && heartbeat_ends_.size() >= max_heartbeats) {
    return;
  }
  std::string header;
  write_frame_header(kind, body, header);
  append(std::move(header));
  for (const bytes& part : body) {
    append(part);
  }
  if (heartbeat) {
    heartbeat_ends_.push_back(pushed_bytes_);
  }
}

void send_queue::append(bytes part) {
  if (!part.empty()) {
    pushed_bytes_ += part.size();
    parts_.push_back(std::move(part));
  }
}

void send_queue::consume(std::size_t size) {
  consumed_bytes_ += size;
  while (size != 0 && size >= parts_.front().size()) {
    size -= parts_.front().size();
    parts_.pop_front();
  }
  if (size != 0) {
    parts_.front() = parts_.front().share(parts_.front().view().substr(size));
  }
  while (!heartbeat_ends_.empty() && heartbeat_ends_.front() <= consumed_bytes_) {
    heartbeat_ends_.pop_front();
  }
}

}  // namespace setcast::net::detail
