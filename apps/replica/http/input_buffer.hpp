#pragma once

#include "request.hpp"

#include <algorithm>
#include <span>
#include <vector>

namespace setcast::replica::http {

/// Holds the bytes that a connection has received but not yet parsed. It is small while the connection is
/// idle, and grows while a request keeps filling it.
class input_buffer {
 public:
  [[nodiscard]] bool empty() const { return unread_.empty(); }
  void clear() { unread_.remove_prefix(unread_.size()); }

  /// Hands the bytes to the parser, and keeps those that it leaves. Returns what `feed` returns.
  bool feed(request_parser& parser) { return !empty() && parser.feed(unread_); }

  /// Makes room to receive into. An `idle` connection must have nothing unread.
  std::span<char> prepare(bool idle) {
    const std::size_t kept_bytes = unread_.size();
    if (unread_.data() != storage_.data()) {
      std::ranges::copy(unread_, storage_.begin());
    }
    if (idle && storage_.size() != idle_bytes) {
      storage_ = std::vector<char>(idle_bytes);
    } else if (filled_ && !idle) {
      storage_.resize(std::min(growth_factor * storage_.size(), max_bytes));
    }
    unread_ = {storage_.data(), kept_bytes};
    return std::span{storage_}.subspan(kept_bytes);
  }

  /// Adds the bytes that were received into the room that `prepare` made.
  void commit(std::size_t size_bytes) {
    unread_ = {storage_.data(), unread_.size() + size_bytes};
    filled_ = unread_.size() == storage_.size();
  }

 private:
  static constexpr std::size_t idle_bytes = 2048;
  static constexpr std::size_t growth_factor = 4;
  /// The parser refuses a request before it leaves `max_head_bytes` unread, so this always leaves room.
  static constexpr std::size_t max_bytes = 2 * max_head_bytes;

  std::vector<char> storage_ = std::vector<char>(idle_bytes);
  std::string_view unread_;
  /// Whether the last read used all the room that it had.
  bool filled_ = false;
};

}  // namespace setcast::replica::http
