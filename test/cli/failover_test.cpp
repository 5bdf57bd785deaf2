#include "support.hpp"

#include <boost/test/unit_test.hpp>

namespace setcast::test {
namespace {

const std::vector<words> single_shots{
    {"put", "k", "v"}, {"del", "k"}, {"counter", "add", "c", "1"}, {"broadcast", "m"}};
const std::vector<words> reads{{"get", "k"}, {"counter", "get", "c"}, {"set", "get", "s"}, {"snapshot"}};

/// Answers after which an update may have been applied.
std::vector<std::string> doubtful_answers() {
  return {"", error_answer(504, "outcome_unknown"), answer(503, "from a proxy"), answer(502),
          answer(200, "<html>")};
}

BOOST_AUTO_TEST_SUITE(failover)

BOOST_FIXTURE_TEST_CASE(an_update_moves_on_when_it_certainly_did_nothing, replicas) {
  const closed_port nobody;
  const fake_server unavailable{[](const auto&) { return error_answer(503, "unavailable"); }};
  const fake_server overloaded{[](const auto&) { return error_answer(503, "overloaded"); }};
  const auto failing = nobody.url + ", " + unavailable.url() + ',' + overloaded.url();
  for (const auto& update : single_shots) {
    const auto nowhere = test::run(failing, update);
    BOOST_TEST(nowhere.code == 3);
    BOOST_TEST((contains(nowhere.err, nobody.url) && contains(nowhere.err, "overloaded")));
    BOOST_TEST(test::run(failing + ',' + url(), update).code == 0);
  }
  BOOST_TEST(overloaded.requests() == 2 * single_shots.size());
  BOOST_TEST(ok({"counter", "get", "c"}) == "1\n");
}

BOOST_AUTO_TEST_CASE(an_update_in_doubt_goes_nowhere_else) {
  const fake_server next{[](const auto&) { return answer(204); }};
  for (const auto& text : doubtful_answers()) {
    const fake_server first{[&](const auto&) { return text; }};
    for (const auto& update : single_shots) {
      BOOST_TEST(run(first.url() + ',' + next.url(), update).code == 4, update[0] << " after " << text);
    }
    BOOST_TEST(first.requests() == single_shots.size());
  }
  BOOST_TEST(next.requests() == 0U);
}

BOOST_AUTO_TEST_CASE(a_refusal_goes_nowhere_else) {
  const fake_server first{[](const auto&) { return error_answer(400, "bad_request"); }};
  BOOST_TEST(run(first.url() + ',' + first.url(), {"get", "k"}).code == 5);
  BOOST_TEST(first.requests() == 1U);
}

BOOST_AUTO_TEST_CASE(another_servers_404_is_not_a_missing_key) {
  const fake_server other{[](const auto&) { return answer(404, "<html>"); }};
  BOOST_TEST(run(other.url(), {"get", "k"}).code == 5);
}

BOOST_FIXTURE_TEST_CASE(reads_and_set_adds_move_on_after_any_doubt, replicas) {
  ok({"put", "k", "v"});
  const auto whole = answer(200, "a value that is cut short");
  for (const auto& text : {whole.substr(0, whole.size() - 5), error_answer(504, "outcome_unknown")}) {
    const fake_server first{[&](const auto&) { return text; }};
    const auto both = first.url() + ',' + url();
    BOOST_TEST(test::run(both, {"set", "add", "s", "e"}).out == "e\n");
    for (const auto& read : reads) {
      BOOST_TEST(test::run(both, read).out == ok(read));
      BOOST_TEST(test::run(first.url(), read).code == 3);
    }
    // The later endpoint's certainty does not remove the earlier one's doubt.
    const closed_port nobody;
    BOOST_TEST(test::run(first.url() + ',' + nobody.url, {"set", "add", "s", "e"}).code == 4);
  }
}

BOOST_AUTO_TEST_CASE(an_add_to_a_frozen_replica_counts_once) {
  const replicas cluster{3};
  cluster.members.pause(one);
  BOOST_TEST(cluster.run({"counter", "add", "c", "1", "--command-timeout", "100ms"}).code == 4);
  BOOST_TEST(run(cluster.url(two), {"counter", "get", "c"}).out == "0\n");
  cluster.members.kill(one);
  cluster.ok({"counter", "add", "c", "1"});
  BOOST_TEST(cluster.ok({"counter", "get", "c"}) == "1\n");

  cluster.members.kill(two);
  BOOST_TEST(cluster.run({"counter", "get", "c", "--command-timeout", "100ms"}).code == 3);
  BOOST_TEST(cluster.ok({"counter", "get", "c", "--consistency", "s"}) == "1\n");
}

BOOST_AUTO_TEST_CASE(a_watch_leaves_a_silent_replica_and_says_that_it_starts_over) {
  const replicas cluster{3};
  cluster.ok({"put", "old", "1"});
  const launch watcher{{"watch", "--command-timeout", "1s"}, at(cluster.members.endpoints())};
  BOOST_REQUIRE(watcher.prints("old"));
  cluster.members.pause(one);
  BOOST_TEST(run(cluster.url(two), {"put", "new", "2"}).code == 0);
  BOOST_TEST(watcher.prints("new  2"));
  BOOST_TEST(contains(watcher.out(), "reset\n"));
  BOOST_TEST(contains(watcher.err(), cluster.url(one) + " stopped answering"));
}

BOOST_AUTO_TEST_CASE(a_watch_ends_when_the_majority_is_lost) {
  const replicas cluster{2, {"--link-timeout-ms", "1000"}};
  const launch watcher{{"watch", "--json", "--command-timeout", "1s"}, at(cluster.url(one))};
  BOOST_REQUIRE(watcher.prints("registers"));
  cluster.members.kill(two);
  const auto ended = watcher.finish();
  BOOST_TEST(ended.code == 3);
  BOOST_TEST(contains(ended.err, "majority"), ended.err);
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace
}  // namespace setcast::test
