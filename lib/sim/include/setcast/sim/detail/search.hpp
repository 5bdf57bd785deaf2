#pragma once

#include <setcast/sim/history.hpp>

#include <compare>
#include <functional>
#include <limits>
#include <memory>
#include <span>

namespace setcast::sim::detail {

/// A time, and what breaks a tie. One step precedes another of its lane if it ends before that one starts.
struct moment {
  std::int64_t time = std::numeric_limits<std::int64_t>::max();
  std::size_t rank = std::numeric_limits<std::size_t>::max();

  friend auto operator<=>(const moment&, const moment&) = default;
};

/// A call, as the search sees it.
struct step {
  /// Its place in the history.
  std::size_t index = 0;
  /// Real time orders only steps of one lane: all of them for linearizability, else those of one client.
  std::size_t lane = 0;
  moment start{};
  moment end{};
  /// A step that is not required has an unknown outcome. It may be left out, and precedes nothing.
  bool required = true;
  bool read = false;
  /// Updates of one kind have the same effect. Kinds are small numbers.
  std::size_t kind = 0;
  /// The step with the lowest urgency is tried first. Within a kind and a lane it must not fall as `end`
  /// rises.
  std::int64_t urgency = 0;
};

/// A model's state during a search, with what is known of the model to cut the search short. Operations are
/// named by their place in the history.
class machine {
 public:
  virtual ~machine() = default;

  /// Starts a search from the initial state. Sets each update's kind, and may set urgencies, drop optional
  /// steps that cannot matter, and require those that must have happened.
  virtual void prepare(std::vector<step>& steps) = 0;
  /// False, with nothing changed, if the operation cannot come next or no order could be finished after it.
  virtual bool apply(std::size_t index) = 0;
  /// Takes back the latest `apply`.
  virtual void undo(std::size_t index) = 0;
  /// Equal only for states that the remaining operations cannot tell apart.
  virtual std::uint64_t fingerprint() const = 0;
  /// Whether any order that can be finished from here can also be finished with this update first.
  virtual bool harmless(std::size_t /*update*/) const { return false; }
  /// Whether an optional update is worth trying now, when `reads` could come next but for the state.
  virtual bool needed(std::size_t /*update*/, std::span<const std::size_t> /*reads*/) const { return true; }
};

/// Spreads a small number over 64 bits. A collision can hide an order from the search, never invent one.
std::uint64_t scatter(std::uint64_t value);

struct search_result {
  sim::verdict verdict = sim::verdict::consistent;
  std::uint64_t work = 0;
  /// The earliest end among the steps that the longest order left out.
  moment stuck_at{};
};

/// Looks for an order of all required steps, and some of the others, that `state` accepts.
search_result search(std::vector<step> steps, machine& state, std::uint64_t max_work);

enum class ordering { real_time, per_client };

/// What the checks need of a call, whatever its model.
struct call_outline {
  client_id client{};
  std::int64_t start = 0;
  std::optional<std::int64_t> end;
  bool read = false;
  /// Empty if it may touch the whole state.
  std::optional<std::string> key;
};

check_result check(const std::vector<call_outline>& calls, ordering order, machine& state,
                   const std::function<std::string(std::size_t)>& describe, std::uint64_t max_work);

}  // namespace setcast::sim::detail
