#pragma once

#include "logs/reports.hpp"
#include "logs/store.hpp"
#include "membership/identity.hpp"
#include "turn.hpp"
#include "wire/peer_links.hpp"
#include "wire/sections.hpp"

namespace setcast::fifo::detail {

/// Deals with a *fork*: two members that hold different entries under one number. That takes a storage which
/// lost something that it had synced, and one of the two histories must then be given up.
///
/// A member stops only once it knows that its own history cannot win. Until then it ignores the peers that
/// differ, and tells the operator.
class forks {
 public:
  forks(const settings& config, turn& turn, peer_links& links, const store& store, reports& reports,
        const identity& identity);

  /// Comes once the logs have been read from the storage.
  void start() { first_own_ = store_.received()[config_.self] + 1; }

  /// Whether the peer's logs are known to contradict ours, on its present link.
  [[nodiscard]] bool differs(member_id peer) const { return peers_[peer].forked.has_value(); }

  /// Compares the peer's logs with ours, now and until ours have grown as long. Reports carry no hash, so
  /// otherwise a member that fetched one history would vote with the peers that hold the other.
  void on_greeting(member_id peer, const position& held);
  /// We have found that the peer's log of `origin` is not ours.
  void found(member_id peer, member_id origin);
  /// The peer says that our logs differ.
  void on_fork_found(member_id peer, const fork_found& news);
  void on_link_down(member_id peer) { peers_[peer] = {}; }

  /// Throws `failure` if this member must stop. It comes before the step sends anything.
  void step();

 private:
  struct peer_state {
    /// An origin whose log at the peer contradicts ours.
    std::optional<member_id> forked;
    /// What the peer held when it greeted us, until all of it has been compared.
    std::optional<position> uncompared;
  };
  /// Where a member stands in a fork.
  enum class side : std::uint8_t { ours, theirs, neither, joining, absent };

  void compare(member_id peer);
  void ignore(member_id peer, member_id origin);
  void judge(member_id opponent, member_id origin) const;
  [[nodiscard]] side side_of(member_id member, member_id opponent, member_id origin) const;
  [[nodiscard]] std::uint64_t past_the_fork(member_id opponent, member_id origin) const;
  [[nodiscard]] std::string describe(member_id opponent, member_id origin) const;

  const settings& config_;
  turn& turn_;
  peer_links& links_;
  const store& store_;
  reports& reports_;
  const identity& identity_;

  per_member<peer_state> peers_;
  /// The first number that this process gives out. Its own log cannot fork later than that.
  std::uint64_t first_own_ = 0;
};

}  // namespace setcast::fifo::detail
