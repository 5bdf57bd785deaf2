#pragma once

#include <setcast/core/detail/roster.hpp>
#include <setcast/fifo/status.hpp>
#include <setcast/net/detail/links.hpp>

namespace setcast::fifo::detail {

inline constexpr const char* unread_obstacle =
    "this member delivers nothing more, because max_receive_bytes are waiting for async_receive";

/// What keeps a running member from completing operations, or nothing. `links` may be null.
inline std::string obstacle(const status& now, bool unread, const net::detail::links* links) {
  if (now.role == role::joining) {
    return now.waiting_for.empty() ? "this member is joining"
                                   : "this member is joining, which needs every member, and waits for " +
                                         net::detail::name_members(now.waiting_for, links);
  }
  const auto answers = [&now](member_id voter) {
    return voter == now.id || std::ranges::find(now.peers, voter, &peer_status::id)->joined;
  };
  if (!setcast::detail::roster{now.peers.size() + 1}.is_quorum(answers)) {
    std::vector<member_id> apart;
    std::vector<member_id> joining;
    for (const peer_status& peer : now.peers) {
      if (!peer.joined) {
        (peer.connected ? joining : apart).push_back(peer.id);
      }
    }
    std::string text = "no majority answers:";
    if (!apart.empty()) {
      text += " there is no link to " + net::detail::name_members(apart, links) +
              (joining.empty() ? "" : ", and");
    }
    if (!joining.empty()) {
      text +=
          ' ' + net::detail::name_members(joining, nullptr) + " must first join, which needs every member";
    }
    return text;
  }
  if (now.receiving_checkpoint) {
    return "this member was too far behind, and is receiving a checkpoint";
  }
  return unread ? unread_obstacle : "";
}

}  // namespace setcast::fifo::detail
