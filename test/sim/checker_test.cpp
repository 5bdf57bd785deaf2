#include <setcast/objects/lattices.hpp>
#include <setcast/objects/registers.hpp>
#include <setcast/objects/slots.hpp>
#include <setcast/sim/delivery_checker.hpp>
#include <setcast/sim/order_dependence.hpp>

#include <boost/test/unit_test.hpp>

namespace {

using namespace setcast;
using sim::process_id;
using sets = std::vector<std::vector<std::uint32_t>>;

/// Message i comes from member i, so that FIFO order asks nothing.
fifo::message numbered(std::uint32_t i) { return {{member_id{i}, sequence_number{1}}, std::to_string(i)}; }

/// Returns the violation, or an empty text.
template <class Function>
std::string verdict(Function run) {
  try {
    run();
    return "";
  } catch (const sim::violation& broken) {
    const std::string text = broken.what();
    return text.substr(0, text.find(':'));
  }
}

std::string verdict_on(const std::vector<sets>& processes,
                       sim::broadcast_kind kind = sim::broadcast_kind::scd) {
  sim::delivery_checker checker{kind};
  for (std::uint32_t i = 1; i <= 8; ++i) {
    checker.on_broadcast(process_id{99}, member_id{i}, std::to_string(i));
  }
  return verdict([&] {
    for (std::uint32_t p = 0; p < processes.size(); ++p) {
      for (const auto& set : processes[p]) {
        std::vector<fifo::message> messages;
        std::ranges::transform(set, std::back_inserter(messages), numbered);
        checker.on_deliver(process_id{p}, messages);
      }
    }
  });
}

BOOST_AUTO_TEST_CASE(the_papers_valid_example_is_accepted) {
  BOOST_TEST(verdict_on({{{1, 2}, {3, 4, 5}, {6}, {7, 8}},
                         {{1}, {3, 2}, {6, 4, 5}, {7}, {8}},
                         {{3, 1, 2}, {6, 4, 5}, {7}, {8}}}) == "");
}

BOOST_AUTO_TEST_CASE(the_papers_invalid_example_is_refused_but_is_fifo) {
  const std::vector<sets> example{{{1, 2}, {3, 4, 5}}, {{1, 3}, {2}}};
  BOOST_TEST(verdict_on(example) == "MS-Ordering and containment");
  BOOST_TEST(verdict_on(example, sim::broadcast_kind::fifo) == "");
}

/// MS-Ordering as the paper defines it, pair by pair.
bool some_pair_is_crossed(const std::vector<std::vector<std::size_t>>& set_of) {
  for (const auto& p : set_of) {
    for (const auto& q : set_of) {
      for (std::size_t pair = 0; pair < p.size() * p.size(); ++pair) {
        const std::size_t m = pair / p.size();
        const std::size_t other = pair % p.size();
        if (p[m] < p[other] && q[other] < q[m]) {
          return true;
        }
      }
    }
  }
  return false;
}

BOOST_AUTO_TEST_CASE(the_chain_of_prefixes_agrees_with_the_definition) {
  sim::detail::dice random{1};
  std::size_t crossed = 0;
  for (int round = 0; round < 2000; ++round) {
    std::vector<std::vector<std::size_t>> set_of(3);
    std::vector<sets> processes(3, sets(3));
    for (std::size_t p = 0; p < 3; ++p) {
      for (std::uint32_t m = 1; m <= 3; ++m) {
        processes[p][set_of[p].emplace_back(random.below(3))].push_back(m);
      }
      std::erase(processes[p], std::vector<std::uint32_t>{});
    }
    const bool expected = some_pair_is_crossed(set_of);
    crossed += expected ? 1 : 0;
    BOOST_REQUIRE_EQUAL(verdict_on(processes).empty(), !expected);
  }
  BOOST_TEST((crossed > 200U && crossed < 1800U));
}

struct two_messages {
  two_messages() {
    checker.on_broadcast(p, origin, "first");
    checker.on_broadcast(p, origin, "second");
  }

  std::string deliver(process_id to, std::uint64_t number, const char* payload) {
    const fifo::message message{{origin, sequence_number{number}}, payload};
    return verdict([&] { checker.on_deliver(to, {&message, 1}); });
  }
  std::string termination(const std::vector<process_id>& survivors) const {
    return verdict([&] { checker.check_termination(survivors); });
  }

  process_id p{1};
  process_id q{2};
  member_id origin{1};
  sim::delivery_checker checker;
};

BOOST_FIXTURE_TEST_CASE(validity, two_messages) {
  BOOST_TEST(deliver(p, 1, "invented") == "Validity");
  checker.on_given_up("first", true);
  BOOST_TEST(deliver(p, 1, "first") == "Validity");
}

BOOST_FIXTURE_TEST_CASE(integrity, two_messages) {
  BOOST_TEST(deliver(p, 1, "first") == "");
  BOOST_TEST(deliver(p, 1, "first") == "Integrity");
}

BOOST_FIXTURE_TEST_CASE(fifo_order, two_messages) {
  BOOST_TEST(deliver(p, 1, "second") == "");
  BOOST_TEST(deliver(p, 2, "first") == "FIFO order");
}

BOOST_FIXTURE_TEST_CASE(a_gap_or_a_reused_number_breaks_fifo_order, two_messages) {
  BOOST_TEST(deliver(p, 1, "first") == "");
  BOOST_TEST(deliver(q, 1, "second") == "FIFO order");
  BOOST_TEST(deliver(p, 2, "second") == "");
  BOOST_TEST(deliver(q, 2, "second") == "FIFO order");
}

BOOST_FIXTURE_TEST_CASE(termination_and_uniformity, two_messages) {
  BOOST_TEST(termination({q}) == "");
  BOOST_TEST(termination({p}) == "Termination-1");
  BOOST_TEST(verdict([&] { checker.on_completed("first", {origin, sequence_number{1}}); }) ==
             "Termination-1");
  BOOST_TEST(deliver(p, 1, "first") == "");
  BOOST_TEST(termination({q}) == "Termination-2");
  BOOST_TEST(deliver(q, 1, "first") == "");
  BOOST_TEST(termination({q}) == "");
}

BOOST_FIXTURE_TEST_CASE(a_checkpoint_must_be_a_delivered_cut_and_go_forward, two_messages) {
  counts cut{1};
  cut[origin] = 1;
  BOOST_TEST(verdict([&] { checker.on_checkpoint(q, cut); }) == "Validity");
  BOOST_TEST(deliver(p, 1, "first") == "");
  BOOST_TEST(deliver(p, 2, "second") == "");
  BOOST_TEST(verdict([&] { checker.on_checkpoint(q, cut); }) == "");
  BOOST_TEST(deliver(q, 2, "second") == "");
  BOOST_TEST(verdict([&] { checker.on_checkpoint(q, cut); }) == "Integrity");
}

/// A balance that refuses to go below zero.
struct account {
  using state = std::int64_t;
  using update = std::int64_t;
  static std::string name() { return "account"; }
  static void apply(state& balance, update amount, const message_id& /*id*/) {
    balance += balance + amount >= 0 ? amount : 0;
  }
};

BOOST_AUTO_TEST_CASE(an_apply_that_depends_on_order_is_found) {
  BOOST_TEST(!sim::find_order_dependence<account>({1, 2, 3}));
  const std::vector<std::int64_t> sample{5, 7, -3};
  const auto found = sim::find_order_dependence<account>(sample);
  BOOST_REQUIRE(found);
  BOOST_TEST(found->before.empty());
  BOOST_TEST(sample[found->first] * sample[found->second] < 0);
}

BOOST_AUTO_TEST_CASE(the_built_in_types_do_not_depend_on_order) {
  BOOST_TEST(!sim::find_order_dependence<registers_type>({{"a", 1, "x"},
                                                          {"a", 1, "y"},
                                                          {"a", 1, "z"},
                                                          {"a", 1, "w"},
                                                          {"a", 2, {}},
                                                          {"b", 1, "x"},
                                                          {"b", 1, {}}}));
  BOOST_TEST(!sim::find_order_dependence<slots_type>({"a", "b", "c", "d", "e"}));
  BOOST_TEST(!sim::find_order_dependence<lattice_type<set_lattice<int>>>({{1}, {2, 3}, {}, {1, 3}}));
  BOOST_TEST(!sim::find_order_dependence<lattice_type<max_lattice<int>>>({-4, 2, 0}));
  BOOST_TEST(!sim::find_order_dependence<lattice_type<vector_lattice<int>>>({{1}, {-2, -3}, {}, {0, 5, -1}}));
}

}  // namespace
