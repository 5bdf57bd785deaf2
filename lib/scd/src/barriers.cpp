#include <setcast/scd/detail/barriers.hpp>

namespace setcast::scd::detail {

void barriers::catch_up(request& call, bool between_sets) {
  if (caught_up_ && between_sets && behind_.empty()) {
    call.resume();
  } else {
    behind_.push_back(call);
  }
}

void barriers::advance(const counts& holdings, const counts& delivered, std::size_t max_rounds) {
  if (caught_up_) {
    resume_all(behind_);
  }
  while (true) {
    record(self_, holdings, last_);
    finish(delivered);
    // A member that has not caught up begins a round although nobody asked for one.
    const bool wanted = !next_.empty() || (!caught_up_ && rounds_.empty());
    if (!wanted || rounds_.size() >= max_rounds) {
      return;
    }
    last_ = round_id{static_cast<std::uint64_t>(last_) + 1};
    round& begun = rounds_.emplace_back();
    begun.id = last_;
    begun.answers = decltype(begun.answers){peers_.size()};
    begun.waiting.swap(next_);
  }
}

/// Any quorum's answers will do, not only the first to come: an early answer may name an entry that dies with
/// its only holder, and so is never delivered.
void barriers::finish(const counts& delivered) {
  const auto is_over = [&](const round& each) {
    return roster_.is_quorum(
        [&](member_id voter) { return each.answers[voter] && delivered.covers(*each.answers[voter]); });
  };
  // A later round serves the callers of the earlier ones too.
  auto end = rounds_.end();
  while (end != rounds_.begin() && !is_over(*std::prev(end))) {
    --end;
  }
  if (end == rounds_.begin()) {
    return;
  }
  request_list due;
  due.swap(behind_);
  for (auto over = rounds_.begin(); over != end; ++over) {
    due.splice(due.end(), over->waiting);
  }
  rounds_.erase(rounds_.begin(), end);
  caught_up_ = true;
  resume_all(due);
}

void barriers::record(member_id member, const counts& holdings, round_id through) {
  for (round& each : rounds_) {
    if (each.id <= through && !each.answers[member]) {
      each.answers[member] = holdings;
    }
  }
}

bool barriers::has_news(member_id peer) const {
  return peers_[peer].owed != round_id{} || (!rounds_.empty() && peers_[peer].asked != last_);
}

barrier_note barriers::take_note(member_id peer) {
  const bool asks = !rounds_.empty() && std::exchange(peers_[peer].asked, last_) != last_;
  return {asks ? last_ : round_id{}, std::exchange(peers_[peer].owed, {})};
}

void barriers::on_report(member_id peer, const counts& holdings, const barrier_note& note) {
  peers_[peer].owed = std::max(peers_[peer].owed, note.question);
  record(peer, holdings, note.answer);
}

void barriers::on_new_incarnation(member_id member) {
  peers_[member] = {};
  for (round& each : rounds_) {
    each.answers[member].reset();
  }
  if (member == self_) {
    caught_up_ = false;
  }
}

}  // namespace setcast::scd::detail
