#include <setcast/fifo/detail/cut_rule.hpp>
#include <setcast/sim/detail/scheduler.hpp>

#include <boost/test/unit_test.hpp>

#include <set>

namespace {

using namespace setcast;
using detail::all_members;
using detail::per_member;
using detail::roster;
using fifo::detail::proven_cut;
using fifo::detail::report_chain;
using sim::detail::dice;

using message = std::pair<member_id, std::uint64_t>;
constexpr std::size_t infinity = 1000;

/// The paper's buffer: for each message, the date at which each member forwarded it.
using buffer = std::map<message, std::vector<std::size_t>>;

/// Lines 15 and 16 of Algorithm 1, as printed.
std::set<message> lines_15_and_16(const buffer& known, std::size_t n) {
  std::set<message> to_deliver;
  for (const auto& [m, cl] : known) {
    if (2 * static_cast<std::size_t>(std::ranges::count_if(cl, [](auto date) { return date < infinity; })) >
        n) {
      to_deliver.insert(m);
    }
  }
  const auto is_held_back = [&](const message& m) {
    return std::ranges::any_of(known, [&](const auto& other) {
      std::size_t saw_it_first = 0;
      for (std::size_t f = 0; f < n; ++f) {
        saw_it_first += known.at(m)[f] < other.second[f] ? 1U : 0U;
      }
      return !to_deliver.contains(other.first) && 2 * saw_it_first <= n;
    });
  };
  while (true) {
    const auto weak = std::ranges::find_if(to_deliver, is_held_back);
    if (weak == to_deliver.end()) {
      return to_deliver;
    }
    to_deliver.erase(weak);
  }
}

/// Each member has received the same messages in an order of its own, and reported after each one.
struct state {
  explicit state(dice& random) : n(1 + random.below(7)), reports(n), held(n) {
    std::vector<member_id> order;
    for (const member_id origin : all_members(n)) {
      order.insert(order.end(), random.below(4), origin);
    }
    for (const member_id f : all_members(n)) {
      random.shuffle(order);
      counts holdings{n};
      const std::size_t heard = order.size() - random.below(order.size() / 2 + 1);
      for (std::size_t date = 0; date < heard; ++date) {
        const message m{order[date], ++holdings[order[date]]};
        known.try_emplace(m, n, infinity).first->second[index_of(f)] = date;
        reports[f].push_back(holdings);
      }
      held.raise_to(holdings);
    }
  }

  /// What another member might know of the same run.
  per_member<report_chain> some_reports(dice& random) const {
    per_member<report_chain> kept = reports;
    for (report_chain& chain : kept) {
      std::erase_if(chain, [&random](const counts& /*report*/) { return random.one_in(4); });
    }
    return kept;
  }

  std::size_t n;
  per_member<report_chain> reports;
  counts held;
  buffer known;
};

BOOST_AUTO_TEST_CASE(the_cut_rule_agrees_with_lines_15_and_16) {
  dice random{1};
  std::size_t with_a_delivery = 0;
  std::size_t held_back = 0;
  for (int round = 0; round < 3000; ++round) {
    const state run{random};
    const std::set<message> expected = lines_15_and_16(run.known, run.n);
    const counts cut = proven_cut(roster{run.n}, counts{run.n}, run.held, run.reports);
    BOOST_REQUIRE_EQUAL(cut.total(), expected.size());
    for (const auto& [origin, number] : expected) {
      BOOST_REQUIRE_LE(number, cut[origin]);
    }
    with_a_delivery += expected.empty() ? 0U : 1U;
    held_back += expected.size() < run.known.size() ? 1U : 0U;
  }
  BOOST_TEST(with_a_delivery > 1000U);
  BOOST_TEST(held_back > 500U);
}

BOOST_AUTO_TEST_CASE(cuts_are_comparable_whichever_reports_are_lost) {
  dice random{2};
  std::size_t different = 0;
  for (int round = 0; round < 3000; ++round) {
    const state run{random};
    const counts first = proven_cut(roster{run.n}, counts{run.n}, run.held, run.some_reports(random));
    const counts next = proven_cut(roster{run.n}, first, run.held, run.some_reports(random));
    const counts other = proven_cut(roster{run.n}, counts{run.n}, run.held, run.some_reports(random));
    BOOST_REQUIRE(next.covers(first));
    BOOST_REQUIRE(first.covers(other) || other.covers(first));
    BOOST_REQUIRE(next.covers(other) || other.covers(next));
    different += first != other ? 1U : 0U;
  }
  BOOST_TEST(different > 500U);
}

BOOST_AUTO_TEST_CASE(half_of_the_members_prove_nothing) {
  counts one{4};
  one[member_id{1}] = 1;
  per_member<report_chain> reports{4};
  reports[member_id{1}] = reports[member_id{2}] = {one};
  BOOST_TEST(proven_cut(roster{4}, counts{4}, one, reports).total() == 0U);
  reports[member_id{3}] = {one};
  BOOST_TEST(proven_cut(roster{4}, counts{4}, one, reports).total() == 1U);
  BOOST_TEST(proven_cut(roster{4}, counts{4}, counts{4}, reports).total() == 0U);
}

}  // namespace
