#pragma once

#include <setcast/sim/history.hpp>
#include <setcast/sim/linearizability.hpp>

#include <algorithm>
#include <map>
#include <utility>

namespace setcast::sim {

/// One register, empty at first. Checks are fastest, and find most, when no value is written twice.
struct register_model {
  using state = std::optional<std::string>;

  struct operation {
    bool is_write = false;
    /// Written or read. Empty for an erase, and for a read that found nothing.
    std::optional<std::string> value{};
  };

  static operation write(std::string value) { return {true, std::move(value)}; }
  static operation erase() { return {true, std::nullopt}; }
  static operation read(std::optional<std::string> found) { return {false, std::move(found)}; }

  static bool step(state& value, const operation& op);
  static bool is_read(const operation& op) { return !op.is_write; }
  static std::string describe(const operation& op);
};

/// Registers by key, which can be read all at once. For a single-writer snapshot, let each member write its
/// own key. Checks are fastest, and find most, when no value is written twice to one key.
struct snapshot_model {
  using state = std::map<std::string, std::string>;

  struct operation {
    /// Empty for a read of all registers, whose result is `all`.
    std::optional<std::string> key{};
    register_model::operation access{};
    state all{};
  };

  static operation write(std::string key, std::string value) {
    return {std::move(key), register_model::write(std::move(value))};
  }
  static operation erase(std::string key) { return {std::move(key), register_model::erase()}; }
  static operation read(std::string key, std::optional<std::string> found) {
    return {std::move(key), register_model::read(std::move(found))};
  }
  static operation read_all(state found) { return {std::nullopt, {}, std::move(found)}; }

  static bool step(state& registers, const operation& op);
  static bool is_read(const operation& op) { return !op.key || !op.access.is_write; }
  static std::string describe(const operation& op);
  static std::optional<std::string> key(const operation& op) { return op.key; }
};

/// One counter, 0 at first, that wraps modulo 2^64. Which adds of unknown outcome were applied is a
/// subset-sum problem, so when there are many, use positive amounts: a few different ones, or one bit each.
struct counter_model {
  using state = std::int64_t;

  struct operation {
    bool is_add = false;
    /// Added or read.
    std::int64_t value = 0;
  };

  static operation add(std::int64_t amount) { return {true, amount}; }
  static operation read(std::int64_t found) { return {false, found}; }

  static bool step(state& value, const operation& op);
  static bool is_read(const operation& op) { return !op.is_add; }
  static std::string describe(const operation& op);
};

/// One call of lattice agreement. A read proposes the lattice's bottom. `decided` means nothing in a call
/// whose outcome is unknown.
template <class Value>
struct proposal {
  // GCC 12 crashes if these have default initializers.
  Value proposed;
  Value decided;
};

namespace detail {

std::unique_ptr<machine> make_machine(model_tag<register_model> tag,
                                      const history<register_model::operation>& calls);
std::unique_ptr<machine> make_machine(model_tag<snapshot_model> tag,
                                      const history<snapshot_model::operation>& calls);
std::unique_ptr<machine> make_machine(model_tag<counter_model> tag,
                                      const history<counter_model::operation>& calls);

template <class Lattice>
class lattice_check {
 public:
  using value_type = typename Lattice::value_type;

  explicit lattice_check(const history<proposal<value_type>>& calls) : calls_{&calls} {
    for (std::size_t i = 0; i < calls.size(); ++i) {
      check_times(i, calls[i].start, calls[i].end);
      by_start_.push_back(i);
      if (calls[i].end) {
        by_end_.push_back(i);
      }
    }
    std::ranges::sort(by_start_, {}, [&](std::size_t i) { return std::pair{calls[i].start, i}; });
    std::ranges::sort(by_end_, {}, [&](std::size_t i) { return std::pair{*calls[i].end, i}; });
  }

  check_result validity() const {
    auto proposed = bottom();
    auto next = by_start_.begin();
    for (const auto i : by_end_) {
      for (; next != by_start_.end() && at(*next).start <= *at(i).end; ++next) {
        Lattice::join(proposed, at(*next).operation.proposed);
      }
      if (!below(at(i).operation.proposed, decided(i))) {
        return violation("validity: a decision lacks its own proposal", {i});
      }
      if (!below(decided(i), proposed)) {
        return violation("validity: a decision holds what nobody had proposed", {i});
      }
    }
    return {};
  }

  check_result containment() const {
    std::vector<std::size_t> chain;
    for (const auto i : by_end_) {
      // Decisions mostly come in order, so the place is near the end.
      auto place = chain.end();
      for (; place != chain.begin() && !below(decided(*(place - 1)), decided(i)); --place) {
        if (!below(decided(i), decided(*(place - 1)))) {
          return violation("containment: neither decision holds the other", {*(place - 1), i});
        }
      }
      if (place == chain.begin() || !(decided(*(place - 1)) == decided(i))) {
        chain.insert(place, i);
      }
    }
    return {};
  }

  /// Relies on containment: the largest decision so far stands for all of them.
  check_result real_time_order() const {
    std::optional<std::size_t> largest;
    auto next = by_end_.begin();
    for (const auto i : by_start_) {
      for (; next != by_end_.end() && *at(*next).end < at(i).start; ++next) {
        if (!largest || below(decided(*largest), decided(*next))) {
          largest = *next;
        }
      }
      if (largest && at(i).end && !below(decided(*largest), decided(i))) {
        return violation("order: a decision lacks one that was made before its call", {*largest, i});
      }
    }
    return {};
  }

 private:
  static value_type bottom() {
    if constexpr (requires { Lattice::bottom(); }) {
      return Lattice::bottom();
    } else {
      return {};
    }
  }

  static bool below(const value_type& lower, const value_type& upper) {
    auto joined = upper;
    Lattice::join(joined, lower);
    return joined == upper;
  }

  const call<proposal<value_type>>& at(std::size_t i) const { return (*calls_)[i]; }
  const value_type& decided(std::size_t i) const { return at(i).operation.decided; }

  check_result violation(const std::string& what, std::vector<std::size_t> culprits) const {
    auto text = what + '\n';
    for (const auto i : culprits) {
      text += describe_call(at(i).client, at(i).start, at(i).end, "call " + std::to_string(i));
    }
    return {verdict::violated, std::move(culprits), std::move(text)};
  }

  const history<proposal<value_type>>* calls_;
  std::vector<std::size_t> by_start_;
  std::vector<std::size_t> by_end_;
};

}  // namespace detail

/// Checks the calls on one instance of lattice agreement, over a lattice such as `set_lattice<int>` whose
/// values compare with ==.
///
/// - Validity: a decision holds its proposal, and no more than what was proposed by then.
/// - Containment: of any two decisions, one holds the other.
/// - Order: a decision holds every decision that was made before its call started.
template <class Lattice>
[[nodiscard]] check_result check_lattice_agreement(
    const history<proposal<typename Lattice::value_type>>& calls) {
  const detail::lattice_check<Lattice> check{calls};
  auto result = check.validity();
  if (result) {
    result = check.containment();
  }
  return result ? check.real_time_order() : result;
}

}  // namespace setcast::sim
