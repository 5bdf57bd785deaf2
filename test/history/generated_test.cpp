// Random histories: small ones against brute force, and long ones against the bound on work.

#include <setcast/sim/linearizability.hpp>
#include <setcast/sim/models.hpp>

#include <boost/test/unit_test.hpp>

#include <numeric>
#include <random>

namespace {

using namespace setcast::sim;

class dice {
 public:
  explicit dice(std::uint64_t seed) : engine_{seed} {}
  std::int64_t below(std::int64_t bound) {
    return static_cast<std::int64_t>(engine_() % static_cast<std::uint64_t>(bound));
  }

 private:
  std::mt19937_64 engine_;
};

struct shape {
  std::size_t calls = 0;
  std::int64_t clients = 0;
  std::int64_t unknown_one_in = 0;
  /// How many values there are to write or add. With 0, each is new.
  std::int64_t values = 0;
  /// Added to every amount.
  std::int64_t lowest_amount = 1;
  /// How far each client's clock may be off, which leaves a history sequentially consistent only.
  std::int64_t skew = 0;
};

snapshot_model::operation invent(const snapshot_model::state& state, const shape& s, dice& random,
                                 std::size_t serial) {
  const auto key = std::to_string(random.below(s.calls > 100 ? 6 : 2));
  const auto choice = random.below(10);
  if (choice < 4) {
    return snapshot_model::write(
        key, s.values == 0 ? std::to_string(serial) : std::to_string(random.below(s.values)));
  }
  if (choice < 5) {
    return snapshot_model::erase(key);
  }
  if (choice < 8) {
    return snapshot_model::read(key, state.contains(key) ? std::optional{state.at(key)} : std::nullopt);
  }
  return snapshot_model::read_all(state);
}

register_model::operation invent(const register_model::state& state, const shape& s, dice& random,
                                 std::size_t serial) {
  const auto op = invent(snapshot_model::state{}, s, random, serial);
  return snapshot_model::is_read(op) ? register_model::read(state) : op.access;
}

counter_model::operation invent(counter_model::state state, const shape& s, dice& random,
                                std::size_t serial) {
  if (random.below(2) == 0) {
    return counter_model::read(state);
  }
  return counter_model::add(s.values == 0 ? std::int64_t{1} << serial
                                          : s.lowest_amount + random.below(s.values));
}

/// Runs the model, and gives each operation an interval around the time at which it took effect.
template <class Model>
history<typename Model::operation> consistent_history(const shape& s, dice& random) {
  history<typename Model::operation> calls;
  typename Model::state state{};
  std::vector<std::int64_t> free_at(static_cast<std::size_t>(s.clients));
  std::vector<std::int64_t> skew(free_at.size());
  std::ranges::generate(skew, [&] { return random.below(s.skew + 1); });
  for (std::int64_t now = 0; calls.size() < s.calls; ++now) {
    const auto client = static_cast<std::size_t>(random.below(s.clients));
    if (free_at[client] > now) {
      continue;
    }
    const auto start = std::max(free_at[client], now - random.below(4 * s.clients));
    const auto end = now + random.below(random.below(200) == 0 ? 500 : s.clients);
    free_at[client] = end + 1;
    calls.push_back({static_cast<client_id>(client), start + skew[client], end + skew[client],
                     invent(state, s, random, calls.size())});
    if (random.below(s.unknown_one_in) == 0) {
      calls.back().end.reset();
    }
    if (calls.back().end || random.below(2) == 0) {
      Model::step(state, calls.back().operation);
    }
  }
  return calls;
}

/// The definition, word for word: tries every order.
template <class Model>
bool has_order(const history<typename Model::operation>& calls, bool per_client,
               const typename Model::state& state = {}, unsigned placed = 0) {
  const auto waiting = [&](std::size_t i) { return (placed >> i & 1U) == 0; };
  const auto precedes = [&](std::size_t i, std::size_t j) {
    if (!calls[i].end || (per_client && calls[i].client != calls[j].client)) {
      return false;
    }
    return *calls[i].end < calls[j].start || (per_client && *calls[i].end == calls[j].start && i < j);
  };
  bool finished = true;
  for (std::size_t j = 0; j < calls.size(); ++j) {
    bool ready = waiting(j);
    finished = finished && !(ready && calls[j].end);
    for (std::size_t i = 0; i < calls.size(); ++i) {
      ready = ready && !(waiting(i) && precedes(i, j));
    }
    auto next = state;
    if (ready && Model::step(next, calls[j].operation) &&
        has_order<Model>(calls, per_client, next, placed | 1U << j)) {
      return true;
    }
  }
  return finished;
}

/// The same model as a user would supply it, which the checker knows nothing about.
template <class Model>
struct opaque : Model {};

template <class Model>
check_result check(const history<typename Model::operation>& calls, bool per_client) {
  return per_client ? check_sequentially_consistent<Model>(calls) : check_linearizable<Model>(calls);
}

/// Returns whether the history is consistent.
template <class Model>
bool compare_with_brute_force(const history<typename Model::operation>& calls, bool per_client) {
  const bool consistent = has_order<Model>(calls, per_client);
  const auto expected = consistent ? verdict::consistent : verdict::violated;
  const auto result = check<Model>(calls, per_client);
  BOOST_TEST_REQUIRE(result.verdict == expected);
  BOOST_TEST_REQUIRE(check<opaque<Model>>(calls, per_client).verdict == expected);
  if (!consistent) {
    auto narrowed = calls;
    for (std::size_t i = 0; i < calls.size(); ++i) {
      if (std::ranges::count(result.culprits, i) == 0) {
        narrowed[i].end.reset();
      }
    }
    BOOST_TEST_REQUIRE(!has_order<Model>(narrowed, per_client));
  }
  return consistent;
}

template <class Model>
void compare_small_histories() {
  constexpr int seeds = 1500;
  int consistent = 0;
  for (std::uint64_t seed = 0; seed < seeds; ++seed) {
    BOOST_TEST_INFO_SCOPE("seed " << seed);
    dice random{seed};
    auto calls =
        consistent_history<Model>({8, 1 + random.below(3), 4, random.below(4), 1 - random.below(3)}, random);
    for (auto swaps = random.below(4); swaps > 0; --swaps) {
      auto& one = calls[static_cast<std::size_t>(random.below(8))];
      auto& other = calls[static_cast<std::size_t>(random.below(8))];
      std::swap(one.operation, other.operation);
      one.client = random.below(4) == 0 ? other.client : one.client;
      one.start -= random.below(3);
    }
    consistent += compare_with_brute_force<Model>(calls, false) ? 1 : 0;
    compare_with_brute_force<Model>(calls, true);
  }
  BOOST_TEST(consistent > seeds / 5);
  BOOST_TEST(consistent < seeds * 4 / 5);
}

/// Checks a long history as it is, and with one late read that repeats a much earlier result.
template <class Model>
void check_long_history(const shape& s) {
  dice random{1};
  auto calls = consistent_history<Model>(s, random);
  const auto good = check<Model>(calls, s.skew != 0);
  BOOST_TEST_MESSAGE("work for a consistent history: " << good.work);
  BOOST_TEST(good.verdict == verdict::consistent, good.explanation);
  if (s.skew != 0) {
    return;
  }
  const auto read_after = [&](std::size_t i) {
    while (!calls[i].end || !Model::is_read(calls[i].operation) ||
           Model::describe(calls[i].operation).ends_with("nothing")) {
      ++i;
    }
    return i;
  };
  const auto stale = read_after(s.calls * 3 / 4);
  calls[stale].operation = calls[read_after(s.calls / 2)].operation;
  const auto bad = check_linearizable<Model>(calls, {.max_work = 10'000'000});
  BOOST_TEST_MESSAGE("work for a violation: " << bad.work << '\n' << bad.explanation);
  BOOST_TEST(bad.verdict == verdict::violated);
  BOOST_TEST(std::ranges::count(bad.culprits, stale) == 1);
  if constexpr (!std::is_same_v<Model, counter_model>) {
    BOOST_TEST(bad.culprits.size() <= 5U);
  }
}

}  // namespace

BOOST_AUTO_TEST_SUITE(generated)

BOOST_AUTO_TEST_CASE(registers_agree_with_brute_force) { compare_small_histories<register_model>(); }
BOOST_AUTO_TEST_CASE(snapshots_agree_with_brute_force) { compare_small_histories<snapshot_model>(); }
BOOST_AUTO_TEST_CASE(counters_agree_with_brute_force) { compare_small_histories<counter_model>(); }

BOOST_AUTO_TEST_CASE(long_register_histories_are_decided) {
  check_long_history<register_model>({.calls = 20'000, .clients = 15, .unknown_one_in = 20});
  check_long_history<register_model>({.calls = 5'000, .clients = 5, .unknown_one_in = 20, .skew = 100});
}

BOOST_AUTO_TEST_CASE(long_snapshot_histories_are_decided) {
  check_long_history<snapshot_model>({.calls = 20'000, .clients = 15, .unknown_one_in = 20});
  check_long_history<snapshot_model>({.calls = 5'000, .clients = 5, .unknown_one_in = 20, .skew = 100});
}

BOOST_AUTO_TEST_CASE(long_counter_histories_are_decided) {
  check_long_history<counter_model>({.calls = 20'000, .clients = 15, .unknown_one_in = 20, .values = 1});
  check_long_history<counter_model>({.calls = 2'000, .clients = 8, .unknown_one_in = 50, .values = 5});
  check_long_history<counter_model>(
      {.calls = 5'000, .clients = 5, .unknown_one_in = 20, .values = 1, .skew = 100});
}

BOOST_AUTO_TEST_SUITE_END()
