#pragma once

#include <setcast/sim/detail/world.hpp>

namespace setcast::sim::detail {

/// The processes of a run, their callers, and the checks of what those are told.
class workload {
 public:
  virtual ~workload() = default;

  /// Runs a new process on a member that has none.
  virtual void start(member_id member) = 0;
  /// The member must be running.
  virtual void crash(member_id member) = 0;

  /// Has one more caller begin a random operation.
  virtual void call(member_id member) = 0;
  /// Has a caller give up, if one is waiting.
  virtual void give_up(member_id member) = 0;
  /// Has the member's user stop taking deliveries, if it can, or go on.
  virtual void set_full(member_id /*member*/, bool /*full*/) {}

  /// How many operations of the member's present process have not ended.
  [[nodiscard]] virtual std::size_t pending(member_id member) const = 0;
  /// When the oldest pending operation began; `time_point::max()` if there is none.
  [[nodiscard]] virtual time_point oldest_pending(member_id member) const = 0;

  /// Checks the whole run, once every member is running and all is at rest. Throws `violation`.
  virtual void check() = 0;
};

}  // namespace setcast::sim::detail
