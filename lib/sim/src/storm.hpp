#pragma once

#include <setcast/sim/detail/workload.hpp>

namespace setcast::sim::detail {

/// Random faults, within the fault model: never more than a minority is unjoined through their doing.
class storm {
 public:
  storm(world& home, workload& load);

  void strike();

  /// Ends the member's own faults, and runs it if it is down.
  void mend(member_id member);
  void mend_link(member_id a, member_id b);

 private:
  enum class fault : std::uint8_t {
    restart,
    crash,
    crash_in_mid_send,
    crash_all,
    wipe,
    copy_disk,
    restore_disk,
    fill_disk,
    slow_disk,
    slow_member,
    full_user,
    give_up,
    mend_link,
    cut_link,
    isolate,
    lose_connection,
    stall,
    slow_link,
    count,
  };

  void strike_member(fault kind, member_id member);
  void strike_disk(fault kind, member_id member);
  void strike_link(fault kind, member_id a, member_id b);
  [[nodiscard]] bool may_forget(member_id member) const;
  [[nodiscard]] bool may_stop(member_id member) const;
  void stop(member_id member);
  void start(member_id member);

  world& world_;
  workload& load_;
  scheduler& dice_;
  /// Each run leaves some kinds out and favours others, which reaches states that an even mix does not.
  std::vector<fault> deck_;
  std::optional<std::pair<member_id, disk::content>> copy_;
};

}  // namespace setcast::sim::detail
