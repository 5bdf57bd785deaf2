#pragma once

#include <setcast/objects/type.hpp>

namespace setcast {

/// The type of every counter, whatever its kind. An update is the amount to add.
struct counter_type {
  using state = std::int64_t;
  using update = std::int64_t;

  static std::string name() { return "setcast.counter"; }

  /// The sum wraps modulo 2^64, because saturating or refusing would make it depend on the order of the adds.
  static void apply(state& value, update amount, const message_id& /*id*/) {
    value = static_cast<state>(static_cast<std::uint64_t>(value) + static_cast<std::uint64_t>(amount));
  }
};

}  // namespace setcast
