#pragma once

#include "names.hpp"

#include <optional>

namespace setcast::fifo::detail {

/// What each member has said that it holds, and what we have said to each.
class reports {
 public:
  explicit reports(const roster& who)
      : nothing_(who.no_entries()), newest_(who.size(), nothing_), links_(who.size()) {}

  /// The newest report of the member's present incarnation, which may be our own. It outlasts the link.
  [[nodiscard]] const counts& newest(member_id member) const { return newest_[member]; }
  /// What the peer has shown on its present link, in any way, and so can be asked for unless it is trimmed.
  /// It has size 0 until the link is open.
  [[nodiscard]] const counts& shown(member_id peer) const { return links_[peer].shown; }
  /// Whether the peer has joined, as far as its present link shows.
  [[nodiscard]] bool has_joined(member_id peer) const { return links_[peer].joined; }
  [[nodiscard]] bool was_told(member_id peer, const counts& holdings) const {
    return links_[peer].told == holdings;
  }

  void record(member_id member, const counts& holdings) {
    invariant(holdings.covers(newest_[member]), "an incarnation never reports less than it did");
    newest_[member] = holdings;
  }
  void on_new_incarnation(member_id member) { newest_[member] = nothing_; }

  void on_link_open(member_id peer) { links_[peer].shown = nothing_; }
  void on_link_down(member_id peer) { links_[peer] = {}; }
  void on_shown(member_id peer, const counts& holdings) { links_[peer].shown.raise_to(holdings); }
  void set_joined(member_id peer, bool joined) { links_[peer].joined = joined; }
  void on_told(member_id peer, const counts& holdings) { links_[peer].told = holdings; }

 private:
  struct link_state {
    counts shown;
    bool joined = false;
    std::optional<counts> told;
  };

  counts nothing_;
  per_member<counts> newest_;
  per_member<link_state> links_;
};

}  // namespace setcast::fifo::detail
