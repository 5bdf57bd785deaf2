#pragma once

#include "logs/reports.hpp"
#include "logs/store.hpp"
#include "membership/identity.hpp"
#include "turn.hpp"
#include "wire/peer_links.hpp"
#include "wire/sections.hpp"

namespace setcast::fifo::detail {

/// Sends log entries to peers. This member's own are *pushed* as they become durable, and anybody's are sent
/// when a peer fetches them.
///
/// There is no queue for a peer, only cursors into the logs, so a slow one costs no memory. It is never sent
/// more than `stream_bytes` of one origin beyond what it is known to have.
class feeding {
 public:
  feeding(const settings& config, turn& turn, peer_links& links, const store& store, const reports& reports,
          const identity& identity);

  /// Our greeting told the peer what we hold, and it will fetch that. Pushes begin once it has it all.
  void on_greeted(member_id peer) { peers_[peer].behind_until = store_.holdings()[config_.self]; }
  void on_link_down(member_id peer) { peers_[peer] = peer_state{config_.roster}; }
  void on_fetch(member_id peer, const fetch& asked);

  /// Pushes to the peer and answers its fetches, as far as its link has room.
  void send(member_id peer);

 private:
  /// How far one peer's fetches of one origin have been answered. The numbers are places in that log.
  struct answer {
    /// What the peer had when it last asked.
    std::uint64_t after = 0;
    /// What we held then, which is where the answer ends.
    std::uint64_t through = 0;
    std::uint64_t sent = 0;
    /// Nothing is on its way, so the peer waits for a run, even an empty one.
    bool owed = false;
    /// Whether the peer takes more than one run.
    bool streaming = false;
  };
  struct peer_state {
    explicit peer_state(const roster& who) : answers(who.origins().size()) {}

    /// How far our own log has been pushed.
    std::uint64_t pushed = 0;
    /// The peer is pushed nothing until it has this much of our own log.
    std::uint64_t behind_until = 0;
    /// The place, in the list of origins, of the one whose answer goes on first.
    std::size_t next_origin = 0;
    per_member<answer> answers;
  };

  /// Each of these two sends one run if it can, and says whether it did.
  bool send_push(member_id peer);
  bool continue_answer(member_id peer, member_id origin);
  run next_run(member_id origin, std::uint64_t after);

  const settings& config_;
  turn& turn_;
  peer_links& links_;
  const store& store_;
  const reports& reports_;
  const identity& identity_;

  per_member<peer_state> peers_;
};

}  // namespace setcast::fifo::detail
