// Members are killed, restarted and wiped while clients use them all.

#include "rig.hpp"

#include <bit>
#include <csignal>

namespace setcast::test {
namespace {

using namespace std::chrono_literals;

void kill_at_once(const app::local_cluster& cluster, const std::vector<member_id>& victims) {
  for (const member_id id : victims) {
    cluster.process_of(id).signal(SIGKILL);
  }
  for (const member_id id : victims) {
    cluster.kill(id);
  }
}

void kill_each_minority(std::size_t size, bool durable) {
  BOOST_TEST_INFO_SCOPE(size << " members, durable: " << durable);
  rig r{{size, durable}};
  r.start_under_load();
  for (unsigned chosen = 1; chosen < 1U << size; ++chosen) {
    if (std::cmp_equal(std::popcount(chosen), size / 2)) {
      auto victims = r.cluster.ids();
      std::erase_if(victims, [&](member_id id) { return (chosen >> index_of(id) & 1U) == 0; });
      r.disturb_only(victims, [&] {
        kill_at_once(r.cluster, victims);
        r.await_service(r.all_but(victims));
        BOOST_TEST_REQUIRE(r.clients->read_everything(r.all_but(victims).front()));
        r.cluster.start_all();
      });
    }
  }
  r.check_history();
}

bool is_error(const app::http_response& answer, unsigned status, const std::string& code) {
  return answer.status == status && answer.body.find('"' + code + '"') != std::string::npos;
}

/// Returns how many adds to the counter "c" may have been applied.
int check_refuses_everything(const rig& r, member_id id) {
  auto http = r.cluster.client(id);
  for (const std::string route : {"registers/k", "registers/absent", "counters/c", "sets/s", "snapshot"}) {
    const auto answer = http.get("/v1/" + route + "?timeout_ms=50");
    BOOST_TEST(is_error(answer, 503, "unavailable"), route << ": " << answer.status << ' ' << answer.body);
  }
  int unknown_adds = 0;
  for (const auto& request :
       std::vector<app::http_request>{{"POST", "/v1/counters/c?timeout_ms=50", R"({"add": 1})"},
                                      {"POST", "/v1/counters/c?timeout_ms=50", R"({"add": 1})"},
                                      {"POST", "/v1/sets/s?timeout_ms=50", R"({"add": ["a"]})"},
                                      {"PUT", "/v1/registers/other?timeout_ms=50", "x"},
                                      {"DELETE", "/v1/registers/other?timeout_ms=50"},
                                      {"POST", "/v1/broadcast?timeout_ms=50", "x"}}) {
    const auto answer = http.send(request);
    BOOST_TEST((is_error(answer, 503, "unavailable") || is_error(answer, 504, "outcome_unknown")),
               request.target << ": " << answer.status << ' ' << answer.body);
    unknown_adds += answer.status == 504 && request.target.starts_with("/v1/counters") ? 1 : 0;
  }
  BOOST_TEST(http.get("/readyz?timeout_ms=50").status == 503U);
  BOOST_TEST(http.get("/healthz").status == 200U);
  return unknown_adds;
}

void restart_and_wipe_each(std::size_t size, bool durable) {
  BOOST_TEST_INFO_SCOPE(size << " members, durable: " << durable);
  rig r{{size, durable, small_logs()}};
  r.start_under_load();
  for (const bool wipe : {false, true}) {
    for (const member_id id : r.cluster.ids()) {
      r.disturb_only({id}, [&] {
        if (wipe) {
          r.cluster.wipe(id);
        } else {
          BOOST_TEST(r.cluster.terminate(id).value_or(-1) == 0);
        }
        r.await_service(r.all_but({id}));
        r.cluster.start(id);
      });
    }
  }
  r.check_history();
}

/// Slow links draw joining out, and each launch lives longer than the last, until one has joined.
void kill_while_joining(bool durable) {
  BOOST_TEST_INFO_SCOPE("durable: " << durable);
  rig r{{.durable = durable, .flags = small_logs(), .proxied = true}};
  r.start_under_load();
  r.put(one, "large", std::string(std::size_t{800} << 10U, 'x'));
  r.disturb_only({three}, [&] {
    r.cluster.wipe(three);
    r.network->cut(three, two);
    r.cluster.start(three);
    BOOST_TEST_REQUIRE(r.waits_for(three, {2}));
    r.network->heal();
    r.network->delay(three, anyone, 10ms);
    bool joined = false;
    for (auto life = 10ms; !joined; life += 10ms + life / 5) {
      BOOST_TEST_REQUIRE((life < patience));
      r.cluster.kill(three);
      r.cluster.start(three);
      BOOST_TEST_REQUIRE(wait_until([&] { return !torture::status_of(r.cluster, three).role.empty(); }));
      joined = wait_until([&] { return torture::status_of(r.cluster, three).role == "member"; }, life);
    }
    r.network->heal();
  });
  r.check_history();
}

}  // namespace

BOOST_AUTO_TEST_SUITE(crashes)

BOOST_AUTO_TEST_CASE(killing_any_minority_loses_nothing_and_fails_no_survivor) {
  for (const bool durable : {true, false}) {
    kill_each_minority(3, durable);
    kill_each_minority(5, durable);
  }
}

BOOST_AUTO_TEST_CASE(survivors_of_a_killed_majority_give_the_documented_errors) {
  for (const std::size_t size : {3U, 4U, 5U}) {
    rig r{{size}};
    r.cluster.start_all();
    r.put(one, "k", "kept");
    const std::vector survivors = size == 3 ? std::vector{one} : std::vector{one, two};
    kill_at_once(r.cluster, r.all_but(survivors));
    const int unknown_adds = check_refuses_everything(r, one);
    r.cluster.start_all();
    BOOST_TEST(r.get(three, "k") == "kept");
    const std::string count = r.cluster.client(one).get("/v1/counters/c?timeout_ms=25000").body;
    BOOST_TEST(std::stoi(count.substr(count.find(':') + 1)) <= unknown_adds);
  }
}

BOOST_AUTO_TEST_CASE(a_member_that_is_cut_off_never_gives_a_stale_value) {
  rig r{{.durable = false, .proxied = true}};
  r.cluster.start_all();
  r.put(one, "k", "old");
  r.network->black_hole(one);
  r.put(two, "k", "new");
  check_refuses_everything(r, one);
  r.network->heal();
  BOOST_TEST(r.get(one, "k") == "new");
}

BOOST_AUTO_TEST_CASE(killing_all_fifty_times_loses_no_write_and_repeats_no_add) {
  rig r{{.flags = small_logs()}};
  r.start_under_load();
  for (int i = 0; i < 50; ++i) {
    kill_at_once(r.cluster, r.cluster.ids());
    r.cluster.start_all();
    r.await_service(r.cluster.ids());
  }
  r.check_history();
  // Otherwise no kill met an update under way.
  BOOST_TEST(std::ranges::count(r.clients->events(), torture::ending::unknown, &torture::event::end) > 0);
}

BOOST_AUTO_TEST_CASE(each_member_in_turn_is_restarted_and_then_wiped) {
  for (const bool durable : {true, false}) {
    restart_and_wipe_each(3, durable);
    restart_and_wipe_each(5, durable);
  }
}

BOOST_AUTO_TEST_CASE(a_member_is_killed_at_every_stage_of_joining) {
  kill_while_joining(true);
  kill_while_joining(false);
}

BOOST_AUTO_TEST_CASE(the_others_are_killed_while_a_member_joins) {
  rig r{{.flags = small_logs(), .proxied = true}};
  r.start_under_load();
  r.cluster.wipe(three);
  r.network->cut(three, two);
  r.cluster.start(three);
  BOOST_TEST_REQUIRE(r.waits_for(three, {2}));
  kill_at_once(r.cluster, {one, two});
  r.network->heal();
  r.cluster.start_all();
  r.await_service(r.cluster.ids());
  r.check_history();
}

BOOST_AUTO_TEST_CASE(the_check_sees_a_lost_write_a_repeated_add_and_a_lost_element) {
  using torture::action;
  const auto found = [](torture::event update, torture::group_state seen) {
    update.end_us = 1;
    const torture::event read{.start_us = 2, .end_us = 3, .what = action::snapshot, .seen = std::move(seen)};
    return torture::find_violation({update, read}).value_or("nothing");
  };
  const torture::event write{.what = action::write, .key = "k", .value = "v"};
  BOOST_TEST(found(write, {.registers = {{"k", "v"}}}) == "nothing");
  BOOST_TEST(found(write, {}).starts_with("group 0, registers"));
  BOOST_TEST(found({.what = action::add, .amount = 4}, {.counter = 8}).starts_with("group 0, counter"));
  BOOST_TEST(found({.what = action::add, .amount = 4, .end = torture::ending::not_applied}, {.counter = 4})
                 .starts_with("group 0, counter"));
  BOOST_TEST(found({.what = action::propose, .value = "e", .seen = {.elements = {"e"}}}, {})
                 .starts_with("group 0, set"));
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace setcast::test
