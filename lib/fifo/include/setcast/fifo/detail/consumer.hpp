#pragma once

#include <setcast/fifo/application.hpp>

#include <functional>

namespace setcast::fifo::detail {

/// Whatever takes a member's deliveries.
struct consumer {
  std::shared_ptr<application> app;
  /// Names what the payloads and checkpoints hold, so that unlike members and storages refuse one another.
  std::string layer;
  /// Whether its checkpoints hold a state.
  bool stateful = true;
  /// While this is true nothing is delivered.
  std::function<bool()> full = [] { return false; };
};

}  // namespace setcast::fifo::detail
