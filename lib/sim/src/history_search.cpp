// A depth-first search for an order of a history, after Wing and Gong, that remembers where it has been.

#include <setcast/sim/detail/search.hpp>

#include <boost/unordered/unordered_flat_map.hpp>

#include <algorithm>
#include <tuple>
#include <utility>

namespace setcast::sim::detail {
namespace {

constexpr auto none = std::numeric_limits<std::size_t>::max();

/// For each lane, a list of steps from which one can be removed and put back, last out first in.
class lane_lists {
 public:
  lane_lists(const std::vector<step>& steps, std::size_t lanes, moment step::* order)
      : first_head_{steps.size()}, links_(steps.size() + lanes) {
    for (auto head = first_head_; head < links_.size(); ++head) {
      links_[head] = {head, head};
    }
    std::vector<std::size_t> sorted;
    for (std::size_t s = 0; s < steps.size(); ++s) {
      if (steps[s].required) {
        sorted.push_back(s);
      }
    }
    std::ranges::sort(sorted, {}, [&](std::size_t s) { return std::pair{steps[s].*order, s}; });
    for (const auto s : sorted) {
      const auto head = first_head_ + steps[s].lane;
      links_[s] = {links_[head].previous, head};
      restore(s);
    }
  }

  std::size_t first(std::size_t lane) const { return after(first_head_ + lane); }
  std::size_t after(std::size_t s) const { return links_[s].next < first_head_ ? links_[s].next : none; }

  void remove(std::size_t s) {
    links_[links_[s].previous].next = links_[s].next;
    links_[links_[s].next].previous = links_[s].previous;
  }

  void restore(std::size_t s) {
    links_[links_[s].previous].next = s;
    links_[links_[s].next].previous = s;
  }

 private:
  struct link {
    std::size_t previous = 0;
    std::size_t next = 0;
  };

  std::size_t first_head_;
  std::vector<link> links_;
};

class searcher {
 public:
  searcher(std::vector<step> steps, std::size_t lanes, machine& state)
      : steps_{std::move(steps)},
        lanes_{lanes},
        state_{&state},
        by_start_{steps_, lanes, &step::start},
        by_end_{steps_, lanes, &step::end},
        taken_(steps_.size()) {
    std::size_t kinds = 0;
    for (std::size_t s = 0; s < steps_.size(); ++s) {
      kinds = std::max(kinds, steps_[s].kind + 1);
      if (steps_[s].required) {
        ++remaining_;
      } else {
        optional_.push_back(s);
      }
    }
    offered_.resize(kinds);
    std::ranges::sort(optional_, {}, [&](std::size_t s) { return std::pair{steps_[s].start, s}; });
  }

  search_result run(std::uint64_t max_work) {
    arrive();
    while (remaining_ != 0) {
      if (forks_.empty()) {
        return {verdict::violated, work_, stuck_at_};
      }
      if (work_ > max_work) {
        return {verdict::undecided, work_, stuck_at_};
      }
      try_next();
    }
    return {verdict::consistent, work_};
  }

 private:
  /// A point of the path at which several steps could come next. Its untried choices are `choices_` from
  /// `first_choice` on.
  struct fork {
    std::size_t depth = 0;
    std::size_t first_choice = 0;
    bool optional_offered = false;
  };

  /// The optional steps that a path took, as a node in the tree of all paths.
  struct spending {
    std::size_t step = none;
    std::size_t parent = none;
    bool on_path = true;
  };

  /// One of the ways in which a set of required steps and a state were reached.
  struct visit {
    std::size_t spent = 0;
    std::size_t earlier = none;
  };

  struct offer {
    std::uint64_t round = 0;
    std::size_t lane = 0;
  };

  void try_next() {
    auto& at = forks_.back();
    while (path_.size() > at.depth) {
      take_back();
    }
    if (choices_.size() > at.first_choice) {
      const auto s = choices_.back();
      choices_.pop_back();
      if (take(s)) {
        arrive();
      }
    } else if (!std::exchange(at.optional_offered, true)) {
      offer_optional();
    } else {
      forks_.pop_back();
    }
  }

  void arrive() {
    // A read that fits loses nothing by coming first, so neither it nor a harmless update is a choice.
    for (bool progress = true; progress;) {
      progress = false;
      find_ready();
      for (const auto s : ready_) {
        if ((steps_[s].read || state_->harmless(steps_[s].index)) && take(s)) {
          progress = true;
        }
      }
    }
    if (remaining_ < fewest_remaining_) {
      fewest_remaining_ = remaining_;
      stuck_at_ = {};
      for (std::size_t lane = 0; lane < lanes_; ++lane) {
        stuck_at_ = std::min(stuck_at_, horizon(lane));
      }
    }
    if (first_visit()) {
      forks_.push_back({path_.size(), choices_.size()});
      offer_required();
    }
  }

  /// Steps of `lane` that start later than this must wait for another.
  moment horizon(std::size_t lane) const {
    const auto s = by_end_.first(lane);
    return s == none ? moment{} : steps_[s].end;
  }

  void find_ready() {
    ready_.clear();
    for (std::size_t lane = 0; lane < lanes_; ++lane) {
      const auto limit = horizon(lane);
      for (auto s = by_start_.first(lane); s != none && steps_[s].start <= limit; s = by_start_.after(s)) {
        ready_.push_back(s);
      }
    }
    work_ += lanes_ + ready_.size();
  }

  /// Of equal updates in a lane, only the one that ends first: any order can be changed to begin with it.
  void offer_required() {
    ++round_;
    std::erase_if(ready_, [&](std::size_t s) { return steps_[s].read; });
    std::ranges::sort(ready_, {},
                      [&](std::size_t s) { return std::tuple{steps_[s].urgency, steps_[s].end, s}; });
    for (const auto s : ready_) {
      auto& last = offered_[steps_[s].kind];
      if (last.round != round_ || last.lane != steps_[s].lane) {
        last = {round_, steps_[s].lane};
        choices_.push_back(s);
      }
    }
    reverse_choices();
  }

  /// Optional steps come last, and one of each kind is enough, because nothing waits for them.
  void offer_optional() {
    ++round_;
    find_ready();
    reads_.clear();
    for (const auto s : ready_) {
      if (steps_[s].read) {
        reads_.push_back(steps_[s].index);
      } else {
        offered_[steps_[s].kind].round = round_;
      }
    }
    for (const auto s : optional_) {
      ++work_;
      if (steps_[s].start > horizon(steps_[s].lane)) {
        if (lanes_ == 1) {
          break;
        }
      } else if (!taken_[s] && std::exchange(offered_[steps_[s].kind].round, round_) != round_ &&
                 state_->needed(steps_[s].index, reads_)) {
        choices_.push_back(s);
      }
    }
    reverse_choices();
  }

  void reverse_choices() {
    std::reverse(choices_.begin() + static_cast<std::ptrdiff_t>(forks_.back().first_choice), choices_.end());
  }

  /// False if the search has reached these required steps and this state before, having used up no optional
  /// step that it still has now. It then had every choice that it has now, and need not try them again.
  bool first_visit() {
    // A visit costs memory, so it weighs more than a look at one step.
    work_ += 16;
    auto& latest = visited_.try_emplace({required_taken_, state_->fingerprint()}, none).first->second;
    for (auto v = latest; v != none; v = visits_[v].earlier) {
      if (all_taken(visits_[v].spent)) {
        return false;
      }
    }
    visits_.push_back({spent_, latest});
    latest = visits_.size() - 1;
    return true;
  }

  bool all_taken(std::size_t node) {
    for (; !spendings_[node].on_path; node = spendings_[node].parent) {
      ++work_;
      if (!taken_[spendings_[node].step]) {
        return false;
      }
    }
    return true;
  }

  bool take(std::size_t s) {
    ++work_;
    if (!state_->apply(steps_[s].index)) {
      return false;
    }
    path_.push_back(s);
    taken_[s] = true;
    if (steps_[s].required) {
      by_start_.remove(s);
      by_end_.remove(s);
      required_taken_ ^= scatter(s);
      --remaining_;
    } else {
      spendings_.push_back({s, spent_});
      spent_ = spendings_.size() - 1;
    }
    return true;
  }

  void take_back() {
    const auto s = path_.back();
    path_.pop_back();
    taken_[s] = false;
    state_->undo(steps_[s].index);
    if (steps_[s].required) {
      by_start_.restore(s);
      by_end_.restore(s);
      required_taken_ ^= scatter(s);
      ++remaining_;
    } else {
      spendings_[spent_].on_path = false;
      spent_ = spendings_[spent_].parent;
    }
  }

  std::vector<step> steps_;
  std::size_t lanes_;
  machine* state_;
  lane_lists by_start_;
  lane_lists by_end_;
  std::vector<std::size_t> optional_;

  std::vector<std::size_t> path_;
  std::vector<bool> taken_;
  std::size_t remaining_ = 0;
  std::uint64_t required_taken_ = 0;
  std::vector<spending> spendings_{spending{}};
  std::size_t spent_ = 0;
  std::size_t fewest_remaining_ = none;
  moment stuck_at_;

  std::vector<fork> forks_;
  std::vector<std::size_t> choices_;
  boost::unordered_flat_map<std::pair<std::uint64_t, std::uint64_t>, std::size_t> visited_;
  std::vector<visit> visits_;

  std::vector<std::size_t> ready_;
  std::vector<std::size_t> reads_;
  std::vector<offer> offered_;
  std::uint64_t round_ = 0;
  std::uint64_t work_ = 0;
};

}  // namespace

// The output function of SplitMix64.
std::uint64_t scatter(std::uint64_t value) {
  value = (value + 1) * 0x9e3779b97f4a7c15U;
  value = (value ^ (value >> 30U)) * 0xbf58476d1ce4e5b9U;
  value = (value ^ (value >> 27U)) * 0x94d049bb133111ebU;
  return value ^ (value >> 31U);
}

search_result search(std::vector<step> steps, machine& state, std::uint64_t max_work) {
  std::erase_if(steps, [](const step& s) { return s.read && !s.required; });
  std::size_t lanes = 0;
  for (auto& s : steps) {
    lanes = std::max(lanes, s.lane + 1);
    s.end = s.required ? s.end : moment{};
    s.urgency = s.end.time;
  }
  state.prepare(steps);
  return searcher{std::move(steps), lanes, state}.run(max_work);
}

}  // namespace setcast::sim::detail
