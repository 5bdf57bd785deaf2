#pragma once

#include <setcast/core/detail/wire.hpp>
#include <setcast/fifo/detail/cut_rule.hpp>
#include <setcast/fifo/detail/offers.hpp>
#include <setcast/fifo/detail/replicator.hpp>

namespace setcast::fifo::detail {

/// What a report says about cuts.
struct cut_note {
  /// The sender's cut, which the receiver may adopt.
  counts delivered;
  /// The sender is stuck, and asks for a report as soon as the receiver has delivered more than that.
  bool wants_later = false;

  void encode(setcast::detail::writer out) const { out.vector(delivered).flag(wants_later); }
  static cut_note decode(setcast::detail::reader& in, const setcast::detail::roster& who) {
    return {in.vector(who.origins().size()), in.flag()};
  }
  friend bool operator==(const cut_note&, const cut_note&) = default;
};

/// Chooses the cuts to deliver, so that of any two that any members deliver, one covers the other. No two
/// members then deliver two messages in opposite orders, which the paper calls MS-Ordering.
///
/// A cut is safe if the reports prove it, or if a peer has delivered it. This lives below SCD-broadcast
/// because checkpoints that hold a state need it too: two members that had each trimmed a message which the
/// other lacks could install neither's.
class cut_chain {
 public:
  explicit cut_chain(replicator& core);

  /// The largest safe cut that is held here, or a step towards it if that is far. The layer must deliver it.
  counts next_cut();
  /// Notices when entries have waited too long to be delivered. It comes after each chance to deliver.
  void watch_progress(time_point now);

  void on_report(member_id member, const counts& holdings);
  void on_note(member_id peer, const cut_note& note);
  /// Whether the peer needs a report for the sake of its note alone.
  [[nodiscard]] bool has_news(member_id peer) const {
    return offers_.has_news(peer, core_.delivered(), stuck_);
  }
  /// The note for the report that is going out.
  cut_note take_note(member_id peer);
  void on_link_down(member_id peer) { offers_.on_link_down(peer); }
  void on_new_incarnation(member_id member);

  /// How many cuts went as far as they did thanks to a peer's.
  [[nodiscard]] std::uint64_t adoptions() const { return adoptions_; }

 private:
  [[nodiscard]] counts within_a_step() const;
  counts adopt_and_prove();
  void add_rung(const counts& offer);

  replicator& core_;
  setcast::detail::per_member<report_chain> reports_;
  offers offers_;
  /// A sample of the cuts that peers have offered and that are not yet delivered here, in rising order: one
  /// of every `rung_spacing_`. A member that is far behind climbs them like a ladder, in sets that do not
  /// hold its executor for long.
  std::vector<counts> rungs_;
  std::size_t rung_spacing_ = 1;
  std::size_t offers_since_rung_ = 0;
  std::uint64_t adoptions_ = 0;
  /// Since when entries have been held while nothing was delivered, and whether that is longer than our
  /// patience.
  std::optional<time_point> waiting_since_;
  bool stuck_ = false;
};

}  // namespace setcast::fifo::detail
