#include <setcast/fifo/detail/cut_chain.hpp>

namespace setcast::fifo::detail {

cut_chain::cut_chain(replicator& core)
    : core_(core), reports_(core.config().members), offers_(core.config().members) {}

counts cut_chain::next_cut() {
  const counts adopted = offers_.adopt(core_.delivered(), core_.holdings());
  const counts cut = proven_cut(adopted, core_.holdings(), reports_);
  if (cut != core_.delivered()) {
    adoptions_ += cut == adopted ? 1U : 0U;
    waiting_since_.reset();
  }
  for (report_chain& chain : reports_) {
    chain.erase(chain.begin(),
                std::ranges::find_if(chain, [&cut](const counts& report) { return !cut.covers(report); }));
  }
  return cut;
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

void cut_chain::on_report(member_id member, const counts& holdings, setcast::detail::reader& note) {
  if (member != core_.config().self) {
    const counts cut = note.vector(holdings.size());
    offers_.on_report(member, cut, note.flag());
  }
  report_chain& chain = reports_[member];
  if (core_.delivered().covers(holdings) || (!chain.empty() && chain.back() == holdings)) {
    return;
  }
  // The oldest reports prove the next cut, and the newest the one at which everybody comes to rest.
  if (chain.size() >= core_.config().max_reports) {
    chain.pop_back();
  }
  chain.push_back(holdings);
}

void cut_chain::write_note(member_id peer, setcast::detail::writer note) {
  note.vector(core_.delivered()).flag(offers_.on_reporting(peer, core_.delivered(), stuck_));
}

void cut_chain::on_new_incarnation(member_id member) {
  reports_[member].clear();
  offers_.on_new_incarnation(member);
}

}  // namespace setcast::fifo::detail
