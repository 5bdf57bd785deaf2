#pragma once

#include <setcast/core/detail/roster.hpp>
#include <setcast/core/detail/wire.hpp>
#include <setcast/scd/detail/port.hpp>

#include <deque>
#include <optional>
#include <utility>

namespace setcast::scd::detail {

/// Numbers the barrier rounds of one process, from 1. 0 stands for none.
enum class round_id : std::uint64_t {};

/// What a report says about barriers.
struct barrier_note {
  /// The sender asks what the receiver holds, for its rounds up to this one.
  round_id question{};
  /// The report answers the receiver's rounds up to this one.
  round_id answer{};

  void encode(setcast::detail::writer out) const { out.id(question).id(answer); }
  static barrier_note decode(setcast::detail::reader& in) {
    return {round_id{in.varint()}, round_id{in.varint()}};
  }
  friend bool operator==(const barrier_note&, const barrier_note&) = default;
};

/// A barrier waits until this member has delivered all that any member had delivered when it began. The paper
/// broadcasts a SYNC message for that; this needs no log entry.
///
/// A *round* asks every member what it holds, and ends when the delivered cut covers the answers of a quorum.
/// Whatever was delivered anywhere before is held by a quorum too, and so is in one of those answers.
class barriers {
 public:
  barriers(member_id self, const setcast::detail::roster& who)
      : self_(self), roster_(who), peers_(who.size()) {}

  /// The request waits for a round that has not begun: an earlier one may have been answered already.
  void add(request& call) { next_.push_back(call); }
  /// The request waits until this member has caught up and is between two sets.
  void catch_up(request& call, bool between_sets);
  /// Whether a round has ended since this member started or joined. Until then it may have delivered less
  /// than it did in an earlier life.
  [[nodiscard]] bool caught_up() const { return caught_up_; }

  /// Ends and begins rounds. The member must have joined, and be between two sets.
  void advance(const counts& holdings, const counts& delivered, std::size_t max_rounds);

  [[nodiscard]] bool has_news(member_id peer) const;
  /// The note for the report that is going out.
  barrier_note take_note(member_id peer);
  void on_report(member_id peer, const counts& holdings, const barrier_note& note);

  void on_link_down(member_id peer) { peers_[peer] = {}; }
  void on_new_incarnation(member_id member);

 private:
  struct round {
    round_id id{};
    setcast::detail::per_member<std::optional<counts>> answers;
    request_list waiting;
  };
  struct peer_state {
    /// Our last round that the peer was asked about, and its last round that we have yet to answer.
    round_id asked{};
    round_id owed{};
  };

  void record(member_id member, const counts& holdings, round_id through);
  void finish(const counts& delivered);

  member_id self_;
  const setcast::detail::roster& roster_;
  setcast::detail::per_member<peer_state> peers_;
  std::deque<round> rounds_;
  round_id last_{};
  /// The requests that wait for the next round to begin, and those that wait for `caught_up`.
  request_list next_;
  request_list behind_;
  bool caught_up_ = false;
};

}  // namespace setcast::scd::detail
