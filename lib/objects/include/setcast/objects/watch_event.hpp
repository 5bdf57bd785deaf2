#pragma once

#include <setcast/objects/view.hpp>

namespace setcast {

struct watch_options {
  /// Of a register's key, and of any other object's name.
  std::string prefix{};
  bool changes = true;
  /// Whether to report the messages of `node::async_broadcast`.
  bool broadcasts = false;
  /// A watcher that falls further behind than this is given a `reset` in place of what it missed.
  std::size_t max_queued_bytes = std::size_t{16} << 20U;
};

/// What an update was aimed at. The event's `state` has the result, which may be the value from before.
struct change {
  /// The `name()` of the object's type.
  std::string type;
  std::string name;
  /// The register's key, or whatever the type's `key_of` gives; else empty.
  std::string key;

  friend auto operator<=>(const change&, const change&) = default;
};

enum class watch_kind : std::uint8_t {
  /// The state from which watching begins, as fresh as a linearizable read.
  first,
  /// One delivered set.
  delivery,
  /// Deliveries were skipped: the member installed a checkpoint, or the watcher fell behind. Start again from
  /// `state`.
  reset,
};

struct watch_event {
  watch_kind kind = watch_kind::first;
  /// Every object just after the event, whatever the prefix.
  view state;
  /// Sorted, each once.
  std::vector<change> changes{};
  std::vector<fifo::message> broadcasts{};
};

}  // namespace setcast
