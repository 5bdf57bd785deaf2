#pragma once

#include "checkpoints/chunks.hpp"
#include "logs/delivery.hpp"
#include "logs/reports.hpp"
#include "wire/peer_links.hpp"
#include "wire/sections.hpp"

namespace setcast::fifo::detail {

/// Sends checkpoints to peers that are too far behind for the logs. A peer asks for each chunk, many at a
/// time, so it is never sent more than it can store.
class checkpoint_sender {
 public:
  checkpoint_sender(const settings& config, turn& turn, peer_links& links, const logs& log,
                    const reports& reports, const delivery& delivery);

  void on_request(member_id peer, const checkpoint_request& asked);
  void on_next_chunk(member_id peer, const next_chunk& asked);
  /// The peer has given up, or its link has gone down.
  void cancel(member_id peer) { peers_[peer] = {}; }
  /// Sends what the peer has asked for, as far as its link has room.
  void send(member_id peer);

  /// How much more than usual to retain before this entry is trimmed. A peer that takes a checkpoint then
  /// needs what was delivered meanwhile. If its link keeps up with the writes at all, that is less than the
  /// checkpoint's own size.
  [[nodiscard]] std::size_t allowance_bytes(member_id origin, std::uint64_t number) const;

 private:
  struct peer_state {
    transfer_id transfer{};
    /// Set from the request until the first chunk is sent.
    std::optional<counts> must_cover;
    /// Set from then until the last is.
    std::optional<checkpoint_source> source;
    std::size_t chunks_wanted = 0;
    /// The checkpoint's cut, and how much of it has been sent. They stay when it is complete.
    counts cut;
    std::size_t sent_bytes = 0;
  };

  void send_chunk(member_id peer, bytes chunk);

  const settings& config_;
  turn& turn_;
  peer_links& links_;
  const logs& log_;
  const reports& reports_;
  const delivery& delivery_;

  per_member<peer_state> peers_;
};

}  // namespace setcast::fifo::detail
