#include <setcast/core/detail/wire.hpp>
#include <setcast/scd/detail/batch.hpp>
#include <setcast/scd/detail/broadcaster.hpp>

#include <utility>

namespace setcast::scd::detail {

broadcaster::broadcaster(const fifo::detail::settings& config, fifo::application& app, tuning limits)
    : layer(config, app), limits_(limits), chain_(core()), barriers_(config.self, core().config().roster) {}

void broadcaster::broadcast(request& call) {
  if (call.payload.size() > max_message_bytes()) {
    call.finish(errc::too_large);
  } else {
    queued_.push_back(call);
  }
}

void broadcaster::advance(time_point now) {
  if (core().may_deliver() && core().holdings() != core().delivered()) {
    core().deliver(chain_.next_cut());
  }
  // This comes even if nothing was delivered here, since a checkpoint or a long set may have moved the cut.
  resume_through(sent_, core().delivered()[core().config().self]);
  chain_.watch_progress(now);
  if (!core().joined()) {
    return;
  }
  if (core().between_sets()) {
    barriers_.advance(core().holdings(), core().delivered(), long_links() ? limits_.window : 1);
  }
  if (!queued_.empty() && barriers_.caught_up() && core().may_append()) {
    send(now);
  }
}

void broadcaster::unpack(const bytes& entry, member_id origin, sequence_number number,
                         std::vector<fifo::message>& out) const {
  detail::unpack(entry, origin, number, out);
}

/// How many batches may be in flight. When only a bare quorum answers, a cut needs all of them to agree, and
/// each further batch puts that off.
std::size_t broadcaster::window() const {
  // A member counts as answering unless it lags by more than this many full windows.
  constexpr std::size_t max_lag_in_windows = 2;
  const member_id self = core().config().self;
  const auto answers = [&](member_id voter) {
    return core().reported(voter)[self] + max_lag_in_windows * limits_.window >= core().received()[self];
  };
  return long_links() && core().config().roster.is_quorum_with_one_to_spare(answers) ? limits_.window : 1;
}

void broadcaster::send(time_point now) {
  const member_id self = core().config().self;
  if (const std::uint64_t in_flight = core().received()[self] - core().delivered()[self]; in_flight != 0) {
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
  const sequence_number number = core().next_number();
  core().append(number, pack(queued_, sent_, self, number, core().config().window_bytes));
}

void broadcaster::on_report(member_id member, const counts& holdings, std::string_view note) {
  if (member != core().config().self) {
    setcast::detail::reader in{note};
    chain_.on_note(member, fifo::detail::cut_note::decode(in, core().config().roster));
    barriers_.on_report(member, holdings, barrier_note::decode(in));
  }
  chain_.on_report(member, holdings);
}

bool broadcaster::has_news(member_id peer) const { return barriers_.has_news(peer) || chain_.has_news(peer); }

void broadcaster::write_note(member_id peer, std::string& out) {
  const setcast::detail::writer note{out};
  chain_.take_note(peer).encode(note);
  barriers_.take_note(peer).encode(note);
}

void broadcaster::on_link_down(member_id peer) {
  barriers_.on_link_down(peer);
  chain_.on_link_down(peer);
}

void broadcaster::on_new_incarnation(member_id member) {
  barriers_.on_new_incarnation(member);
  chain_.on_new_incarnation(member);
}

}  // namespace setcast::scd::detail
