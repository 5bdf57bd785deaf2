#pragma once

#include <setcast/sim/delivery_checker.hpp>
#include <setcast/sim/detail/workload.hpp>

namespace setcast::sim::detail {

/// Broadcasts and barriers on raw FIFO or SCD-broadcast, under a `delivery_checker`.
class broadcast_workload final : public workload {
 public:
  /// `stateful` says whether the members have an application whose state their checkpoints carry.
  broadcast_workload(world& home, broadcast_kind kind, bool stateful);
  ~broadcast_workload() override;

  void start(member_id member) override;
  void crash(member_id member) override;
  void call(member_id member) override;
  void give_up(member_id member) override;
  void set_full(member_id member, bool full) override;
  [[nodiscard]] std::size_t pending(member_id member) const override;
  [[nodiscard]] time_point oldest_pending(member_id member) const override;
  void check() override;

  /// Makes the checkpoints of the processes that start from now on larger by this much.
  void set_ballast(std::size_t size_bytes) { ballast_bytes_ = size_bytes; }

  void broadcast(member_id member, std::size_t size_bytes = 0);
  /// For SCD-broadcast only.
  void barrier(member_id member);
  /// How many messages the member's present process has delivered.
  [[nodiscard]] std::uint64_t delivered(member_id member) const;
  /// The time that each successful operation took, in the order of their completion.
  [[nodiscard]] const std::vector<duration>& latencies() const { return latencies_; }

 private:
  class caller;
  class member_process;

  world& world_;
  broadcast_kind kind_;
  bool stateful_;
  std::size_t ballast_bytes_ = 0;
  delivery_checker checker_;
  per_member<std::unique_ptr<member_process>> processes_;
  std::uint32_t processes_started_ = 0;
  std::uint64_t broadcasts_ = 0;
  std::vector<duration> latencies_;
};

}  // namespace setcast::sim::detail
