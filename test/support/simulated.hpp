#pragma once

#include <setcast/sim/detail/broadcast_workload.hpp>

#include <boost/test/unit_test.hpp>

namespace setcast::test {

/// Every link's delay, unless a test changes it.
inline constexpr duration link_delay = std::chrono::milliseconds{1};

/// The real state machines under the delivery checker, for tests that script their faults.
struct simulated {
  explicit simulated(const sim::detail::world_options& options,
                     sim::broadcast_kind kind = sim::broadcast_kind::scd, bool stateful = true)
      : world(options, 1), load(world, kind, stateful) {}

  /// Starts every member, and lets them come to rest.
  void form() {
    for (const member_id member : world.members()) {
      load.start(member);
    }
    settle();
  }

  /// Far longer than anything takes that can happen.
  void settle() { world.run_for(std::chrono::seconds{2}); }

  void finish(member_id member) {
    BOOST_REQUIRE(world.run_until([&] { return load.pending(member) == 0; }, std::chrono::seconds{20}));
  }

  void broadcast(member_id member, std::size_t count = 1, std::size_t size_bytes = 0) {
    for (std::size_t i = 0; i < count; ++i) {
      load.broadcast(member, size_bytes);
      finish(member);
    }
  }

  void stall(member_id from, std::initializer_list<member_id> to, bool stalled = true) {
    for (const member_id each : to) {
      world.links().set_stalled(from, each, stalled);
    }
  }

  void mend_links() {
    for (const member_id from : world.members()) {
      for (const member_id to : world.members()) {
        world.links().set_stalled(from, to, false);
        world.links().set_cut(from, to, false);
      }
    }
  }

  void replace(member_id member) {
    load.crash(member);
    world.wipe(member);
    load.start(member);
  }

  /// Has the member broadcast without a pause until `busy` is false.
  void keep_busy(member_id member, std::size_t size_bytes = 0) {
    world.clock().after(link_delay / 4, [this, member, size_bytes] {
      if (busy) {
        if (load.pending(member) < 4) {
          load.broadcast(member, size_bytes);
        }
        keep_busy(member, size_bytes);
      }
    });
  }

  /// Checks that every running member has delivered everything.
  void check() {
    busy = false;
    settle();
    BOOST_CHECK_NO_THROW(load.check());
  }

  [[nodiscard]] const fifo::detail::replicator& core(member_id member) const {
    return world.running(member)->machine().core();
  }
  [[nodiscard]] std::uint64_t times(const std::string& path) const { return world.paths()[path]; }

  sim::detail::world world;
  sim::detail::broadcast_workload load;
  bool busy = true;
};

}  // namespace setcast::test
