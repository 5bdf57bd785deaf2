#pragma once

#include <setcast/sim/detail/search.hpp>
#include <setcast/sim/history.hpp>

#include <concepts>
#include <map>

namespace setcast::sim {

/// What an object does when one caller uses it at a time:
///
///     using state = ...;       // copyable and ordered by <; `state{}` is the initial one
///     using operation = ...;   // arguments and result; if ordered by <, equal ones are searched once
///     static bool step(state&, const operation&);   // false if the result is wrong in this state
///     static bool is_read(const operation&);        // true if it changes no state
///     static std::string describe(const operation&);
///     // Optional: the one independent part of the state that it touches, if there is only one.
///     static std::optional<std::string> key(const operation&);
template <class Model>
concept model = std::totally_ordered<typename Model::state> &&
                requires(typename Model::state& state, const typename Model::operation& operation) {
                  { Model::step(state, operation) } -> std::same_as<bool>;
                  { Model::is_read(operation) } -> std::same_as<bool>;
                  { Model::describe(operation) } -> std::convertible_to<std::string>;
                };

struct check_limits {
  /// How many times the search may look at an operation. The default is some seconds' worth. Narrowing a
  /// violation down to a few calls may take several times as much again.
  std::uint64_t max_work = 100'000'000;
};

namespace detail {

/// Runs any model, knowing nothing of its structure.
template <model Model>
class plain_machine final : public machine {
 public:
  explicit plain_machine(const history<typename Model::operation>& calls) : calls_{&calls} {}

  void prepare(std::vector<step>& steps) override {
    path_.clear();
    states_.clear();
    enter({});
    if constexpr (std::totally_ordered<typename Model::operation>) {
      std::map<typename Model::operation, std::size_t> kinds;
      for (auto& s : steps) {
        s.kind = kinds.try_emplace((*calls_)[s.index].operation, kinds.size()).first->second;
      }
    } else {
      for (std::size_t i = 0; i < steps.size(); ++i) {
        steps[i].kind = i;
      }
    }
  }

  bool apply(std::size_t index) override {
    auto next = path_.back()->first;
    if (!Model::step(next, (*calls_)[index].operation)) {
      return false;
    }
    enter(std::move(next));
    return true;
  }

  void undo(std::size_t /*index*/) override { path_.pop_back(); }
  std::uint64_t fingerprint() const override { return path_.back()->second; }

 private:
  using numbered_states = std::map<typename Model::state, std::size_t>;

  void enter(typename Model::state state) {
    path_.push_back(states_.try_emplace(std::move(state), states_.size()).first);
  }

  const history<typename Model::operation>* calls_;
  numbered_states states_;
  std::vector<typename numbered_states::iterator> path_;
};

/// Brings the overloads of `make_machine` into argument-dependent lookup.
template <class Model>
struct model_tag {};

/// The supplied models overload this with machines that know their structure.
template <model Model>
std::unique_ptr<machine> make_machine(model_tag<Model> /*tag*/,
                                      const history<typename Model::operation>& calls) {
  return std::make_unique<plain_machine<Model>>(calls);
}

template <model Model>
check_result check(const history<typename Model::operation>& calls, ordering order, check_limits limits) {
  std::vector<call_outline> outlines;
  outlines.reserve(calls.size());
  for (const auto& c : calls) {
    outlines.push_back({c.client, c.start, c.end, Model::is_read(c.operation), std::nullopt});
    if constexpr (requires { Model::key(c.operation); }) {
      outlines.back().key = Model::key(c.operation);
    }
  }
  const auto state = make_machine(model_tag<Model>{}, calls);
  const auto describe = [&](std::size_t i) -> std::string { return Model::describe(calls[i].operation); };
  return check(outlines, order, *state, describe, limits.max_work);
}

}  // namespace detail

/// Whether the calls can be put in one order that `Model` accepts and that keeps every call behind those that
/// ended before it started. Throws `std::invalid_argument` if a call ends before it starts.
template <model Model>
[[nodiscard]] check_result check_linearizable(const history<typename Model::operation>& calls,
                                              check_limits limits = {}) {
  return detail::check<Model>(calls, detail::ordering::real_time, limits);
}

/// The same, but times order only the calls of one client. If a client's call starts at the very time that
/// another of its calls ends, it follows that one provided that it also comes later in the history.
template <model Model>
[[nodiscard]] check_result check_sequentially_consistent(const history<typename Model::operation>& calls,
                                                         check_limits limits = {}) {
  return detail::check<Model>(calls, detail::ordering::per_client, limits);
}

}  // namespace setcast::sim
