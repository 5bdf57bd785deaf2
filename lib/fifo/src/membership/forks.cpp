#include "membership/forks.hpp"

namespace setcast::fifo::detail {

forks::forks(const settings& config, turn& turn, peer_links& links, const store& store, reports& reports,
             const identity& identity)
    : config_(config),
      turn_(turn),
      links_(links),
      store_(store),
      reports_(reports),
      identity_(identity),
      peers_(config.roster.size()) {}

void forks::on_greeting(member_id peer, const position& held) {
  peers_[peer].uncompared = held;
  compare(peer);
}

void forks::compare(member_id peer) {
  std::optional<position>& theirs = peers_[peer].uncompared;
  if (!theirs || links_.phase_of(peer) != peer_links::phase::open) {
    return;
  }
  if (const std::optional<member_id> origin = store_.log().contradicted_origin(*theirs)) {
    found(peer, *origin);
  } else if (store_.received().covers(theirs->cut)) {
    theirs.reset();
  }
}

void forks::found(member_id peer, member_id origin) {
  // The peer may hold too little, or have trimmed too much, to see it for itself.
  links_.send(peer, fork_found{origin, identity_.joined()});
  ignore(peer, origin);
}

void forks::on_fork_found(member_id peer, const fork_found& news) {
  reports_.set_joined(peer, news.joined);
  ignore(peer, news.origin);
}

void forks::ignore(member_id peer, member_id origin) {
  links_.ignore(peer);
  peers_[peer].forked = origin;
  turn_.notice(
      severity::error,
      describe(peer, origin) +
          ". They ignore one another. If a member stops over this, do as its log says. If none does "
          "while all are running, choose the side to keep, usually the one that holds more. Move aside "
          "the storage of each member on the other side, and start those as usual");
}

std::string forks::describe(member_id opponent, member_id origin) const {
  const counts& theirs = reports_.shown(opponent);
  return "member " + to_string(opponent) +
         (theirs.size() != 0 ? ", which holds " + to_string(theirs) + ',' : "") +
         " and this member, which holds " + to_string(store_.holdings()) +
         ", have different messages from member " + to_string(origin) +
         ", so some storage is an old copy or has lost a write";
}

void forks::step() {
  for (const member_id peer : links_.peers()) {
    compare(peer);
  }
  for (const member_id peer : links_.peers()) {
    if (differs(peer) && reports_.has_joined(peer)) {
      judge(peer, *peers_[peer].forked);
    }
  }
}

/// A number at which the two logs are sure to differ. A peer that holds that much of ours is on our side.
std::uint64_t forks::past_the_fork(member_id opponent, member_id origin) const {
  std::uint64_t number = store_.received()[origin];
  if (const std::uint64_t theirs = reports_.shown(opponent)[origin]; theirs != 0) {
    number = std::min(number, theirs);
  }
  return origin == config_.self && identity_.joined_throughout() ? std::min(number, first_own_) : number;
}

forks::side forks::side_of(member_id member, member_id opponent, member_id origin) const {
  if (member == config_.self) {
    return side::ours;
  }
  if (!differs(member) && links_.phase_of(member) != peer_links::phase::open) {
    return side::absent;
  }
  // A joiner may have copied its history from one side just now, so it speaks for neither.
  if (!reports_.has_joined(member)) {
    return side::joining;
  }
  if (differs(member)) {
    return side::theirs;
  }
  return reports_.shown(member)[origin] >= past_the_fork(opponent, origin) ? side::ours : side::neither;
}

/// Stops this member if a quorum is against it, or if it is the one that went wrong. Stopping early keeps its
/// version from spreading to the members that have neither.
void forks::judge(member_id opponent, member_id origin) const {
  const auto is_on = [&](auto... sides) {
    return [&, sides...](member_id member) { return ((side_of(member, opponent, origin) == sides) || ...); };
  };
  std::vector<member_id> allies;
  std::ranges::copy_if(links_.peers(), std::back_inserter(allies), is_on(side::ours));

  const bool outvoted = config_.roster.is_quorum(is_on(side::theirs));
  // If no quorum can hold an origin's version of its own log, then none of that was acknowledged.
  const bool unacknowledged = identity_.joined() && origin == config_.self &&
                              !config_.roster.is_quorum(is_on(side::ours, side::absent, side::joining));
  // A joiner that has heard from everybody, and that nobody agrees with, is an old copy.
  const bool old_copy =
      !identity_.joined() && allies.empty() && std::ranges::none_of(links_.peers(), is_on(side::absent));
  if (outvoted || unacknowledged || old_copy) {
    const std::string others =
        allies.empty() ? " and start it" : " and of " + name_members(allies) + ", and start them";
    throw failure{errc::log_forked,
                  describe(opponent, origin) + ". Move aside the storage of this member" + others +
                      " as usual. Keep what you move: it may hold acknowledged updates that the others lack"};
  }
}

}  // namespace setcast::fifo::detail
