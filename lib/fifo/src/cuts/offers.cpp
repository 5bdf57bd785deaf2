#include <setcast/fifo/detail/offers.hpp>

namespace setcast::fifo::detail {

void offers::on_report(member_id peer, const counts& cut, bool wanted) {
  peer_state& from = peers_[peer];
  from.newest = cut;
  from.wants = from.wants || wanted;
  if (from.asked_at && !from.asked_at->covers(cut)) {
    from.asked_at.reset();
  }
}

counts offers::adopt(const counts& delivered, const counts& held) {
  counts best = delivered;
  for (const peer_state& peer : peers_) {
    for (const counts* offer : {&peer.pinned, &peer.newest}) {
      if (offer->covers(best) && !best.covers(*offer) && held.covers(*offer)) {
        best = *offer;
      }
    }
  }
  for (peer_state& peer : peers_) {
    if (best.covers(peer.pinned)) {
      peer.pinned = peer.newest;
    }
  }
  return best;
}

bool offers::has_news(member_id peer, const counts& delivered, bool stuck) const {
  const peer_state& to = peers_[peer];
  return (to.wants && !to.newest.covers(delivered)) || (stuck && to.worth_asking(delivered));
}

bool offers::on_reporting(member_id peer, const counts& delivered, bool stuck) {
  peer_state& to = peers_[peer];
  to.wants = to.wants && to.newest.covers(delivered);
  if (!stuck || !to.worth_asking(delivered)) {
    return false;
  }
  to.asked_at = delivered;
  return true;
}

void offers::on_link_down(member_id peer) {
  peers_[peer].wants = false;
  peers_[peer].asked_at.reset();
}

}  // namespace setcast::fifo::detail
