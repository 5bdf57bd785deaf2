#pragma once

#include <setcast/core/counts.hpp>
#include <setcast/core/detail/members.hpp>

#include <optional>

namespace setcast::fifo::detail {

/// The cuts that peers have delivered, and so *offer*. Each was proven, so a member that holds its entries
/// may adopt it without seeing the proof. That keeps a member going which has missed some reports.
class offers {
 public:
  explicit offers(std::size_t members) : peers_(members) {}

  /// `wanted` says that the peer is stuck, and would like to hear of any later cut.
  void on_report(member_id peer, const counts& cut, bool wanted);

  /// The largest offer that `held` covers, or `delivered` if none goes further.
  counts adopt(const counts& delivered, const counts& held);

  /// Whether the peer needs a report for the sake of a cut alone: to be given ours, or asked for its own.
  [[nodiscard]] bool has_news(member_id peer, const counts& delivered, bool stuck) const;
  /// A report is going out. Returns whether it asks for a later cut.
  bool on_reporting(member_id peer, const counts& delivered, bool stuck);

  void on_link_down(member_id peer);
  void on_new_incarnation(member_id member) { peers_[member] = {}; }

 private:
  struct peer_state {
    counts newest;
    /// An older offer, kept until it is delivered here. A member with a slow disk never holds the newest one.
    counts pinned;
    /// The peer has asked for a cut later than its own, and has not been given one.
    bool wants = false;
    /// Our own cut when we asked the peer for a later one. It is set until the peer offers that.
    std::optional<counts> asked_at;

    /// Asking for more while its last offer is unused would only bounce reports back and forth.
    [[nodiscard]] bool worth_asking(const counts& delivered) const {
      return !asked_at && delivered.covers(newest);
    }
  };

  setcast::detail::per_member<peer_state> peers_;
};

}  // namespace setcast::fifo::detail
