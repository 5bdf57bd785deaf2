// Histories whose verdicts are known: made by hand, and public ones.

#include <setcast/objects/lattices.hpp>
#include <setcast/sim/linearizability.hpp>
#include <setcast/sim/models.hpp>

#include <boost/test/unit_test.hpp>

#include <cstdlib>
#include <fstream>
#include <sstream>

namespace {

using namespace setcast::sim;
using reg = register_model;
using snap = snapshot_model;
using counter = counter_model;
using places = std::vector<std::size_t>;

constexpr client_id a{1};
constexpr client_id b{2};
constexpr client_id c{3};
constexpr client_id d{4};
constexpr auto unknown = std::nullopt;

template <class Model>
verdict linearizable(const history<typename Model::operation>& calls) {
  return check_linearizable<Model>(calls).verdict;
}

template <class Model>
verdict sequential(const history<typename Model::operation>& calls) {
  return check_sequentially_consistent<Model>(calls).verdict;
}

/// A user's model: a register with compare-and-swap, in which -1 is no value.
struct cas_model {
  struct state {
    int value = -1;
    friend auto operator<=>(const state&, const state&) = default;
  };

  struct operation {
    enum class type { read, write, swap, failed_swap } what = type::read;
    int expected = -1;
    int written = -1;
    friend auto operator<=>(const operation&, const operation&) = default;
  };

  static bool step(state& s, const operation& op) {
    const bool matches = s.value == op.expected;
    s.value = is_read(op) ? s.value : op.written;
    return op.what == operation::type::write || matches == (op.what != operation::type::failed_swap);
  }
  static bool is_read(const operation& op) {
    return op.what == operation::type::read || op.what == operation::type::failed_swap;
  }
  static std::string describe(const operation& op) {
    return std::to_string(op.expected) + " to " + std::to_string(op.written);
  }
};

/// Lines end with: client, event, operation, value.
history<cas_model::operation> read_jepsen_log(const std::string& path) {
  using type = cas_model::operation::type;
  std::ifstream file{path};
  BOOST_TEST_REQUIRE(file.is_open(), "cannot open " << path);
  history<cas_model::operation> calls;
  std::map<std::uint32_t, std::size_t> open;
  std::int64_t now = 0;
  for (std::string line; std::getline(file, line); ++now) {
    std::erase_if(line, [](char ch) { return ch == '[' || ch == ']'; });
    std::istringstream words{line.substr(line.find(" - ") + 3)};
    std::uint32_t client = 0;
    std::string event;
    std::string name;
    std::string first;
    std::string second;
    words >> client >> event >> name >> first >> second;
    if (event == ":invoke") {
      cas_model::operation op;
      if (name == ":write") {
        op = {type::write, -1, std::stoi(first)};
      } else if (name == ":cas") {
        op = {type::swap, std::stoi(first), std::stoi(second)};
      }
      open[client] = calls.size();
      calls.push_back({client_id{client}, now, unknown, op});
    } else if (first != ":timed-out") {
      auto& done = calls.at(open.at(client));
      done.end = now;
      if (event == ":fail") {
        done.operation.what = type::failed_swap;
      } else if (name == ":read" && first != "nil") {
        done.operation.expected = std::stoi(first);
      }
    }
  }
  return calls;
}

// NOLINTNEXTLINE(concurrency-mt-unsafe): this program has one thread.
const char* public_histories() { return std::getenv("SETCAST_HISTORIES"); }

boost::test_tools::assertion_result has_public_histories(boost::unit_test::test_unit_id /*id*/) {
  boost::test_tools::assertion_result result{public_histories() != nullptr && *public_histories() != '\0'};
  result.message() << "SETCAST_HISTORIES is not set";
  return result;
}

check_result agreement(const history<proposal<std::set<int>>>& calls) {
  return check_lattice_agreement<setcast::set_lattice<int>>(calls);
}

}  // namespace

BOOST_AUTO_TEST_SUITE(examples)

BOOST_AUTO_TEST_CASE(an_empty_history_is_consistent) {
  BOOST_TEST(linearizable<reg>({}) == verdict::consistent);
  BOOST_TEST(sequential<counter>({}) == verdict::consistent);
  BOOST_TEST(agreement({}).verdict == verdict::consistent);
}

BOOST_AUTO_TEST_CASE(a_stale_read_is_sequentially_consistent_only_for_another_client) {
  history<reg::operation> calls{{a, 0, 1, reg::write("x")}, {b, 2, 3, reg::read(std::nullopt)}};
  BOOST_TEST(linearizable<reg>(calls) == verdict::violated);
  BOOST_TEST(sequential<reg>(calls) == verdict::consistent);
  calls[1].client = a;
  BOOST_TEST(sequential<reg>(calls) == verdict::violated);
}

BOOST_AUTO_TEST_CASE(equal_times_are_concurrent_except_in_the_order_of_one_client) {
  const history<reg::operation> calls{{a, 1, 1, reg::write("x")}, {a, 1, 1, reg::read(std::nullopt)}};
  BOOST_TEST(linearizable<reg>(calls) == verdict::consistent);
  BOOST_TEST(sequential<reg>(calls) == verdict::violated);
}

BOOST_AUTO_TEST_CASE(an_unknown_write_happens_late_or_never_but_not_early_or_twice) {
  const call<reg::operation> lost{a, 2, unknown, reg::write("y")};
  const call<reg::operation> first{b, 0, 1, reg::write("x")};
  BOOST_TEST(linearizable<reg>({first, lost, {b, 8, 9, reg::read("x")}}) == verdict::consistent);
  BOOST_TEST(linearizable<reg>({first, lost, {b, 4, 5, reg::read("x")}, {b, 8, 9, reg::read("y")}}) ==
             verdict::consistent);
  BOOST_TEST(linearizable<reg>({lost, {b, 0, 1, reg::read("y")}}) == verdict::violated);
  BOOST_TEST(linearizable<reg>(
                 {lost, {b, 3, 4, reg::read("y")}, {b, 5, 6, reg::erase()}, {b, 7, 8, reg::read("y")}}) ==
             verdict::violated);
}

BOOST_AUTO_TEST_CASE(snapshots_must_agree_on_the_order_of_writes_to_different_keys) {
  history<snap::operation> calls{{a, 0, 9, snap::write("k", "1")},
                                 {b, 0, 9, snap::write("l", "2")},
                                 {c, 0, 9, snap::read_all({{"k", "1"}})},
                                 {d, 0, 9, snap::read_all({{"l", "2"}})}};
  BOOST_TEST(linearizable<snap>(calls) == verdict::violated);
  BOOST_TEST(sequential<snap>(calls) == verdict::violated);
  calls.push_back({a, 0, unknown, snap::erase("k")});
  BOOST_TEST(linearizable<snap>(calls) == verdict::consistent);
}

BOOST_AUTO_TEST_CASE(sequential_consistency_is_not_checked_key_by_key) {
  BOOST_TEST(sequential<snap>({{a, 0, 1, snap::write("k", "1")},
                               {a, 2, 3, snap::read("l", std::nullopt)},
                               {b, 0, 1, snap::write("l", "1")},
                               {b, 2, 3, snap::read("k", std::nullopt)}}) == verdict::violated);
}

BOOST_AUTO_TEST_CASE(a_counter_loses_no_add_and_repeats_none) {
  for (std::int64_t found = 0; found < 12; ++found) {
    const auto got = linearizable<counter>(
        {{a, 0, 1, counter::add(2)}, {b, 0, unknown, counter::add(3)}, {c, 5, 6, counter::read(found)}});
    BOOST_TEST(got == (found == 2 || found == 5 ? verdict::consistent : verdict::violated));
  }
}

BOOST_AUTO_TEST_CASE(a_counter_wraps) {
  using limits = std::numeric_limits<std::int64_t>;
  BOOST_TEST(linearizable<counter>({{a, 0, 1, counter::add(limits::max())},
                                    {a, 2, 3, counter::add(1)},
                                    {a, 4, 5, counter::read(limits::min())}}) == verdict::consistent);
}

BOOST_AUTO_TEST_CASE(a_violation_is_narrowed_to_the_calls_that_show_it) {
  history<reg::operation> calls;
  for (std::int64_t i = 0; i < 500; ++i) {
    calls.push_back({a, 4 * i, 4 * i + 1, reg::write(std::to_string(i))});
    calls.push_back({b, 4 * i + 2, 4 * i + 3, reg::read(std::to_string(i == 300 ? 299 : i))});
  }
  const auto result = check_linearizable<reg>(calls);
  BOOST_TEST(result.culprits == (places{598, 600, 601}));
  BOOST_TEST(result.explanation ==
             "not linearizable: no order explains these calls, whatever became of the others\n"
             "  client 1 [1196, 1197] write \"299\"\n"
             "  client 1 [1200, 1201] write \"300\"\n"
             "  client 2 [1202, 1203] read \"299\"\n");
}

BOOST_AUTO_TEST_CASE(a_search_that_reaches_its_bound_is_undecided) {
  history<counter::operation> calls{{a, 1, 2, counter::read(1)}};
  for (std::int64_t i = 1; i < 40; ++i) {
    calls.push_back({b, 0, unknown, counter::add((i % 2 == 0 ? 2 : -2) * i * i * i)});
  }
  const auto result = check_linearizable<counter>(calls, {.max_work = 100'000});
  BOOST_TEST(result.verdict == verdict::undecided);
  BOOST_TEST(!result);
  BOOST_TEST(result.work < 110'000U);
}

BOOST_AUTO_TEST_CASE(a_call_that_ends_before_it_starts_is_refused) {
  BOOST_CHECK_THROW(linearizable<reg>({{a, 2, 1, reg::erase()}}), std::invalid_argument);
  BOOST_CHECK_THROW(agreement({{a, 2, 1, {}}}), std::invalid_argument);
}

BOOST_AUTO_TEST_CASE(lattice_agreement_accepts_a_chain) {
  BOOST_TEST(agreement({{a, 0, 4, {{1}, {1, 2, 3}}},
                        {b, 0, 5, {{2}, {2}}},
                        {c, 1, unknown, {{3}, {}}},
                        {d, 2, unknown, {{4}, {}}},
                        {b, 6, 7, {{}, {1, 2, 3}}}})
                 .verdict == verdict::consistent);
  BOOST_TEST(check_lattice_agreement<setcast::max_lattice<int>>({{a, 0, 1, {-5, -5}}}).verdict ==
             verdict::consistent);
}

BOOST_AUTO_TEST_CASE(lattice_agreement_names_the_broken_property) {
  const auto broken = [](const check_result& result, const std::string& property, const places& culprits) {
    return result.verdict == verdict::violated && result.explanation.starts_with(property) &&
           result.culprits == culprits;
  };
  BOOST_TEST(broken(agreement({{a, 0, 1, {{1}, {}}}}), "validity", {0}));
  BOOST_TEST(broken(agreement({{a, 0, 1, {{1}, {1, 2}}}, {b, 2, 3, {{2}, {1, 2}}}}), "validity", {0}));
  BOOST_TEST(broken(agreement({{a, 0, 3, {{1}, {1}}}, {c, 0, 4, {{}, {1, 2}}}, {b, 0, 5, {{2}, {2}}}}),
                    "containment", {0, 2}));
  BOOST_TEST(broken(agreement({{a, 0, 2, {{1}, {1, 2}}}, {b, 0, 3, {{2}, {2}}}, {c, 4, 5, {{}, {2}}}}),
                    "order", {0, 2}));
}

BOOST_AUTO_TEST_CASE(public_histories_get_their_verdicts,
                     *boost::unit_test::precondition(has_public_histories)) {
  const auto directory = std::string{public_histories()} + '/';
  std::ifstream verdicts{directory + "verdicts.tsv"};
  int checked = 0;
  for (std::string name, expected; verdicts >> name >> expected; ++checked) {
    const auto result = check_linearizable<cas_model>(read_jepsen_log(directory + name));
    BOOST_TEST(result.verdict == (expected == "linearizable" ? verdict::consistent : verdict::violated),
               name << ": " << result.verdict);
  }
  BOOST_TEST(checked == 102);
}

BOOST_AUTO_TEST_SUITE_END()
