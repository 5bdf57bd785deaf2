#include <setcast/core/detail/wire.hpp>
#include <setcast/scd/detail/batch.hpp>
#include <setcast/scd/detail/sequencer.hpp>

#include <utility>

namespace setcast::scd::detail {

using setcast::detail::all_members;

sequencer::sequencer(const fifo::detail::settings& config, fifo::application& app, tuning limits)
    : layer(config, app),
      limits_(limits),
      reports_(config.members),
      offers_(config.members),
      barriers_(config.self, config.members) {}

void sequencer::broadcast(request& call) {
  if (call.payload.size() > max_message_bytes()) {
    call.finish(errc::too_large);
  } else {
    queued_.push_back(call);
  }
}

void sequencer::advance(time_point now) {
  if (core().may_deliver() && core().holdings() != core().delivered()) {
    deliver();
  }
  // A checkpoint moves the delivered cut too.
  resume_through(sent_, core().delivered()[core().config().self]);
  if (!core().joined()) {
    return;
  }
  watch_progress(now);
  barriers_.advance(core().holdings(), core().delivered(), long_links() ? limits_.window : 1);
  if (!queued_.empty() && barriers_.caught_up() && core().may_append()) {
    send(now);
  }
}

void sequencer::deliver() {
  const counts before = core().delivered();
  const counts adopted = offers_.adopt(before, core().holdings());
  const counts cut = proven_cut(adopted, core().holdings(), reports_);
  if (cut == before) {
    return;
  }
  if (cut == adopted) {
    ++adoptions_;
  }
  for (const member_id origin : all_members(cut.size())) {
    for (std::uint64_t number = before[origin] + 1; number <= cut[origin]; ++number) {
      unpack(core().payload(origin, number), origin, sequence_number{number}, messages_);
    }
  }
  core().deliver(cut, messages_);
  messages_.clear();
  waiting_since_.reset();
  for (report_chain& chain : reports_) {
    chain.erase(chain.begin(),
                std::ranges::find_if(chain, [&cut](const counts& report) { return !cut.covers(report); }));
  }
}

void sequencer::watch_progress(time_point now) {
  if (core().holdings() == core().delivered()) {
    waiting_since_.reset();
  } else if (!waiting_since_) {
    waiting_since_ = now;
  }
  const time_point due = waiting_since_ ? *waiting_since_ + core().patience() : time_point::max();
  stuck_ = now >= due;
  if (!stuck_) {
    core().wake_at(due);
  }
}

/// With a bare majority a cut needs all of them to agree, and each further batch in flight puts that off.
std::size_t sequencer::window() const {
  const member_id self = core().config().self;
  const std::size_t members = core().config().members;
  const auto answering = std::ranges::count_if(all_members(members), [&](member_id member) {
    return core().reported(member)[self] + 2 * limits_.window >= core().received()[self];
  });
  return long_links() && std::cmp_greater(answering, setcast::detail::majority_of(members)) ? limits_.window
                                                                                            : 1;
}

void sequencer::send(time_point now) {
  const member_id self = core().config().self;
  const std::uint64_t last = core().received()[self];
  if (const std::uint64_t in_flight = last - core().delivered()[self]; in_flight != 0) {
    const std::size_t slots = window();
    if (in_flight >= slots) {
      return;
    }
    // Sent back to back, the batches would fill the window and leave later callers a whole round trip to
    // wait.
    if (const time_point due = last_sent_ + core().round_trip() / static_cast<int>(slots); now < due) {
      core().wake_at(due);
      return;
    }
  }
  last_sent_ = now;
  core().append(pack(queued_, sent_, self, sequence_number{last + 1}, core().config().window_bytes));
}

void sequencer::on_report(member_id member, const counts& holdings, std::string_view note) {
  if (member != core().config().self) {
    setcast::detail::reader in{note};
    const counts cut = in.vector(holdings.size());
    const round_id question{in.varint()};
    const round_id answer{in.varint()};
    offers_.on_report(member, cut, in.flag());
    barriers_.on_report(member, holdings, question, answer);
  }
  report_chain& chain = reports_[member];
  if (core().delivered().covers(holdings) || (!chain.empty() && chain.back() == holdings)) {
    return;
  }
  // The oldest reports prove the next cut, and the newest the one at which everybody comes to rest.
  if (chain.size() >= limits_.max_reports) {
    chain.pop_back();
  }
  chain.push_back(holdings);
}

bool sequencer::has_news(member_id peer) const {
  return barriers_.has_news(peer) || offers_.has_news(peer, core().delivered(), stuck_);
}

void sequencer::write_note(member_id peer, std::string& out) {
  setcast::detail::writer note{out};
  note.vector(core().delivered());
  note.varint(static_cast<std::uint64_t>(barriers_.take_question(peer)));
  note.varint(static_cast<std::uint64_t>(barriers_.take_answer(peer)));
  note.flag(offers_.on_reporting(peer, core().delivered(), stuck_));
}

void sequencer::on_link_down(member_id peer) {
  barriers_.on_link_down(peer);
  offers_.on_link_down(peer);
}

void sequencer::on_new_incarnation(member_id member) {
  reports_[member].clear();
  barriers_.on_new_incarnation(member);
  offers_.on_new_incarnation(member);
}

}  // namespace setcast::scd::detail
