// Splits a history into searches, and narrows a violation down to a few calls.

#include <setcast/sim/detail/search.hpp>

#include <algorithm>
#include <map>
#include <ostream>
#include <ranges>
#include <stdexcept>

namespace setcast::sim {

std::string to_string(verdict value) {
  switch (value) {
    case verdict::consistent:
      return "consistent";
    case verdict::violated:
      return "violated";
    case verdict::undecided:
      break;
  }
  return "undecided";
}

std::ostream& operator<<(std::ostream& out, verdict value) { return out << to_string(value); }

namespace detail {
namespace {

constexpr std::size_t max_calls_shown = 20;

/// Linearizability holds for a history if it holds for each key. Sequential consistency does not compose.
std::map<std::string, std::vector<step>> split(const std::vector<call_outline>& calls, ordering order) {
  const bool by_key = order == ordering::real_time && std::ranges::all_of(calls, [](const call_outline& c) {
                        return c.key || (c.read && !c.end);
                      });
  std::map<client_id, std::size_t> lanes;
  std::map<std::string, std::vector<step>> parts;
  for (std::size_t i = 0; i < calls.size(); ++i) {
    const auto& c = calls[i];
    check_times(i, c.start, c.end);
    step s{.index = i, .start = {c.start, 0}, .required = c.end.has_value(), .read = c.read};
    if (order == ordering::per_client) {
      s.lane = lanes.try_emplace(c.client, lanes.size()).first->second;
      s.start.rank = i;
    }
    if (c.end) {
      s.end = {*c.end, s.start.rank};
    }
    parts[by_key ? c.key.value_or("") : ""].push_back(s);
  }
  for (auto& [key, steps] : parts) {
    std::ranges::sort(steps, {}, [](const step& s) { return std::pair{s.start, s.index}; });
  }
  return parts;
}

/// A search that is stuck spends its work on other orders of what came long before. Without the early reads
/// there are few of those, and a violation that remains is one of the whole history. If it finds one, it
/// leaves those reads forgotten in `steps`.
std::optional<search_result> search_near(moment stuck_at, std::vector<step>& steps, machine& state,
                                         std::uint64_t max_work) {
  for (const std::size_t reads_kept : {8U, 128U}) {
    auto fewer = steps;
    std::size_t reads = 0;
    for (step& s : std::views::reverse(fewer)) {
      if (s.read && s.required && s.end < stuck_at && ++reads > reads_kept) {
        s.required = false;
      }
    }
    if (const auto found = search(fewer, state, max_work); found.verdict == verdict::violated) {
      steps = std::move(fewer);
      return found;
    }
  }
  return std::nullopt;
}

/// Forgets the outcomes of as many steps as it can while the rest still has no order. Forgetting only allows
/// more orders, so what stays required is a true reason for the violation.
class narrower {
 public:
  narrower(std::vector<step> steps, machine& state, std::uint64_t first_work, std::uint64_t max_work)
      : steps_{std::move(steps)},
        state_{&state},
        trial_work_{2 * first_work + 20 * steps_.size() + 20'000},
        budget_{5 * std::min(40 * trial_work_, max_work)} {}

  std::vector<std::size_t> run() {
    // Reads go first, because fewer reads make a search easier and more optional updates make it harder.
    forget_most(true);
    forget_most(false);
    std::vector<std::size_t> culprits;
    for (const auto& s : steps_) {
      if (s.required) {
        culprits.push_back(s.index);
      }
    }
    return culprits;
  }

 private:
  void forget_most(bool reads) {
    std::vector<std::size_t> suspects;
    for (std::size_t s = 0; s < steps_.size(); ++s) {
      if (steps_[s].required && steps_[s].read == reads) {
        suspects.push_back(s);
      }
    }
    forget_most(suspects);
  }

  void forget_most(std::span<const std::size_t> suspects) {
    if (suspects.empty() || spent_ >= budget_ || confirmed_ > max_calls_shown) {
      return;
    }
    require(suspects, false);
    const auto trial = search(steps_, *state_, trial_work_);
    spent_ += trial.work + steps_.size();
    if (trial.verdict == verdict::violated) {
      return;
    }
    require(suspects, true);
    if (suspects.size() == 1) {
      ++confirmed_;
    } else {
      // Later half first, so that the earliest violation is the one that stays.
      forget_most(suspects.subspan(suspects.size() / 2));
      forget_most(suspects.first(suspects.size() / 2));
    }
  }

  void require(std::span<const std::size_t> which, bool required) {
    for (const auto s : which) {
      steps_[s].required = required;
    }
  }

  std::vector<step> steps_;
  machine* state_;
  std::uint64_t trial_work_;
  std::uint64_t budget_;
  std::uint64_t spent_ = 0;
  std::size_t confirmed_ = 0;
};

std::string explain(const std::vector<call_outline>& calls, ordering order,
                    std::span<const std::size_t> culprits,
                    const std::function<std::string(std::size_t)>& describe) {
  std::string text = order == ordering::real_time ? "not linearizable" : "not sequentially consistent";
  text += ": no order explains these calls, whatever became of the others\n";
  if (culprits.size() > max_calls_shown) {
    text += "  (" + std::to_string(culprits.size() - max_calls_shown) + " earlier calls)\n";
    culprits = culprits.last(max_calls_shown);
  }
  for (const auto i : culprits) {
    text += describe_call(calls[i].client, calls[i].start, calls[i].end, describe(i));
  }
  return text;
}

}  // namespace

std::string describe_call(client_id client, std::int64_t start, std::optional<std::int64_t> end,
                          const std::string& text) {
  return "  client " + std::to_string(static_cast<std::uint32_t>(client)) + " [" + std::to_string(start) +
         ", " + (end ? std::to_string(*end) : "?") + "] " + text + '\n';
}

void check_times(std::size_t index, std::int64_t start, std::optional<std::int64_t> end) {
  if (end && *end < start) {
    throw std::invalid_argument{"call " + std::to_string(index) + " of the history ends before it starts"};
  }
}

check_result check(const std::vector<call_outline>& calls, ordering order, machine& state,
                   const std::function<std::string(std::size_t)>& describe, std::uint64_t max_work) {
  check_result result;
  for (auto& [key, steps] : split(calls, order)) {
    auto found = search(steps, state, max_work - std::min(max_work, result.work));
    result.work += found.work;
    if (found.verdict != verdict::consistent) {
      found = search_near(found.stuck_at, steps, state, max_work / 2).value_or(found);
    }
    result.verdict = found.verdict;
    if (found.verdict == verdict::undecided) {
      result.explanation = "undecided: the search of " + std::to_string(steps.size()) +
                           " calls reached its bound of " + std::to_string(max_work) + '\n';
      break;
    }
    if (found.verdict == verdict::violated) {
      result.culprits = narrower{std::move(steps), state, found.work, max_work}.run();
      result.explanation = explain(calls, order, result.culprits, describe);
      break;
    }
  }
  return result;
}

}  // namespace detail
}  // namespace setcast::sim
