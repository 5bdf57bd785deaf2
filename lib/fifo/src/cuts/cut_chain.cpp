#include <setcast/core/detail/invariant.hpp>
#include <setcast/fifo/detail/cut_chain.hpp>

namespace setcast::fifo::detail {

cut_chain::cut_chain(replicator& core)
    : core_(core), reports_(core.config().roster.size()), offers_(core.config().roster.size()) {}

counts cut_chain::next_cut() {
  const counts& delivered = core_.delivered();
  const counts near = within_a_step();
  counts cut =
      near != core_.holdings() ? proven_cut(core_.config().roster, delivered, near, reports_) : delivered;
  if (cut == delivered) {
    cut = adopt_and_prove();
  } else {
    // More of the backlog is waiting.
    core_.wake_at(time_point{});
  }
  // Rungs and reports that the cut covers can prove nothing further.
  std::erase_if(rungs_, [&cut](const counts& rung) { return cut.covers(rung); });
  if (cut != delivered) {
    waiting_since_.reset();
  }
  for (report_chain& chain : reports_) {
    chain.erase(chain.begin(),
                std::ranges::find_if(chain, [&cut](const counts& report) { return !cut.covers(report); }));
  }
  return cut;
}

/// The holdings, but of each origin only as much as makes one set. Steps grow with the backlog, so that a
/// member which seldom has a turn keeps up.
counts cut_chain::within_a_step() const {
  constexpr std::size_t max_steps = 128;
  counts near = core_.holdings();
  for (const member_id origin : core_.config().roster.origins()) {
    const std::size_t limit_bytes =
        std::max(core_.config().set_bytes, core_.undelivered_bytes(origin) / max_steps);
    if (core_.undelivered_bytes(origin) > limit_bytes) {
      std::uint64_t number = core_.delivered()[origin];
      for (std::size_t size = 0; size < limit_bytes && number < near[origin];) {
        size += core_.payload(origin, ++number).size();
      }
      near[origin] = number;
    }
  }
  return near;
}

/// Climbs the rungs until that makes a set. If they run out first, it adopts the best offer, and goes on from
/// there as far as the reports prove.
counts cut_chain::adopt_and_prove() {
  counts adopted = core_.delivered();
  std::size_t size_bytes = 0;
  for (const counts& rung : rungs_) {
    if (size_bytes < core_.config().set_bytes && rung.covers(adopted) && core_.holdings().covers(rung)) {
      size_bytes += core_.bytes_between(adopted, rung);
      adopted = rung;
    }
  }
  counts cut = adopted;
  if (size_bytes < core_.config().set_bytes) {
    adopted = offers_.adopt(adopted, core_.holdings());
    cut = proven_cut(core_.config().roster, adopted, core_.holdings(), reports_);
  } else {
    core_.wake_at(time_point{});
  }
  adoptions_ += cut == adopted && cut != core_.delivered() ? 1U : 0U;
  return cut;
}

/// When the ladder is full, every other rung goes, and new ones are twice as far apart.
void cut_chain::add_rung(const counts& offer) {
  constexpr std::size_t max_rungs = 256;
  if (rungs_.empty()) {
    rung_spacing_ = 1;
  }
  const counts& top = rungs_.empty() ? core_.delivered() : rungs_.back();
  if (top.covers(offer) || ++offers_since_rung_ < rung_spacing_) {
    return;
  }
  offers_since_rung_ = 0;
  rungs_.push_back(offer);
  if (rungs_.size() == max_rungs) {
    for (std::size_t i = 0; i < max_rungs / 2; ++i) {
      rungs_[i] = rungs_[2 * i + 1];
    }
    rungs_.resize(max_rungs / 2);
    rung_spacing_ *= 2;
  }
}

void cut_chain::watch_progress(time_point now) {
  if (core_.holdings() == core_.delivered() || !core_.joined()) {
    waiting_since_.reset();
  } else if (!waiting_since_) {
    waiting_since_ = now;
  }
  const time_point due = waiting_since_ ? *waiting_since_ + core_.patience() : time_point::max();
  stuck_ = now >= due;
  if (!stuck_) {
    core_.wake_at(due);
  }
}

void cut_chain::on_note(member_id peer, const cut_note& note) {
  offers_.on_report(peer, note.delivered, note.wants_later);
  add_rung(note.delivered);
}

void cut_chain::on_report(member_id member, const counts& holdings) {
  report_chain& chain = reports_[member];
  if (core_.delivered().covers(holdings) || (!chain.empty() && chain.back() == holdings)) {
    return;
  }
  setcast::detail::invariant(chain.empty() || holdings.covers(chain.back()), "a member's reports only grow");
  // In a full chain the new report replaces the last. The oldest prove the next cut, and the newest proves
  // the one at which everybody comes to rest.
  if (chain.size() >= core_.config().max_reports) {
    chain.pop_back();
  }
  chain.push_back(holdings);
}

cut_note cut_chain::take_note(member_id peer) {
  return {core_.delivered(), offers_.on_reporting(peer, core_.delivered(), stuck_)};
}

void cut_chain::on_new_incarnation(member_id member) {
  reports_[member].clear();
  rungs_.clear();
  offers_.on_new_incarnation(member);
}

}  // namespace setcast::fifo::detail
