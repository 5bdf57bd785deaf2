#pragma once

#include "transfer.hpp"

namespace setcast::fifo::detail {

/// Moves payloads between members. An origin pushes each of its messages to each peer once. Whatever a member
/// still lacks when a peer reports it, it fetches: that is repair. A slow peer costs only a cursor.
class copying {
 public:
  copying(context& shared, membership& members, transfer_client& transfer);

  /// Our greeting named what we hold; pushes begin after that.
  void on_greeted(member_id peer);
  /// The same, for the peer's greeting.
  void on_link_open(member_id peer);
  void on_link_down(member_id peer);

  void on_push(member_id peer, reader& in);
  void on_fetch(member_id peer, reader& in);
  void on_fetched(member_id peer, reader& in);

  /// Asks for what is lacking.
  void repair();
  /// Answers the peer's fetches and pushes to it, as far as its link has room.
  void send(member_id peer);

 private:
  struct run {
    member_id origin;
    /// The run holds the numbers above the first of these, up to the second.
    std::uint64_t after;
    std::uint64_t through;
  };
  /// About one peer and one origin.
  struct exchange {
    /// The peer asked for what comes after this.
    std::optional<std::uint64_t> owed_after;
    bool asked = false;
    /// Set from our question until the step after its answer.
    std::optional<time_point> asked_at;
    /// How long its last answer took, if that was longer than our patience.
    duration slowness{};
    std::uint64_t trimmed_through = 0;
  };
  struct peer_state {
    std::uint64_t pushed = 0;
    std::array<exchange, max_members> origins{};
  };
  struct origin_state {
    /// The origin will not push anything up to here.
    std::uint64_t missed_through = 0;
    /// A number that a peer held at `since`, and that had not arrived.
    std::uint64_t awaited = 0;
    time_point since;
    std::uint64_t last_received = 0;
    time_point last_arrival;
    member_id last_asked{};
  };

  exchange& with(member_id peer, member_id origin) { return peers_[peer].origins[index_of(origin)]; }
  [[nodiscard]] bool memory_has_room() const;
  std::uint64_t write_run(member_id peer, section kind, member_id origin, std::uint64_t after);
  run read_run(member_id peer, reader& in, bool wanted);
  void repair(member_id origin);
  std::optional<member_id> best_holder(member_id origin);
  bool overdue(member_id origin, std::uint64_t known);
  void take_checkpoint(member_id origin);

  context& c_;
  membership& membership_;
  transfer_client& transfer_;
  per_member<peer_state> peers_;
  per_member<origin_state> origins_;
};

}  // namespace setcast::fifo::detail
