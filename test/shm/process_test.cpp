#include "child.hpp"
#include "place.hpp"
#include "support/wait.hpp"

#include <setcast/core/detail/members.hpp>
#include <setcast/setcast.hpp>
#include <setcast/shm/member.hpp>

#include <boost/asio/io_context.hpp>
#include <boost/asio/use_future.hpp>
#include <boost/test/unit_test.hpp>

#include <random>

namespace setcast::test {
namespace {

namespace asio = boost::asio;
using detail::all_members;

constexpr std::size_t members = 4;

/// What a member has told the outside world. Each round it writes a register and adds 1 to its counter.
struct record {
  std::atomic<std::int64_t> begun;
  std::atomic<std::int64_t> acknowledged;
  std::atomic<std::int64_t> rounds;
};
using records = std::array<record, members>;

void expect(bool holds, const char* what) {
  if (!holds) {
    throw std::runtime_error{what};
  }
}

/// The body of a child. Between its own updates it checks that it serves all that anyone had acknowledged.
class worker {
 public:
  worker(const shm_place& place, member_id id, records& told)
      : id_(id),
        told_(&told),
        node_(io_.get_executor(), shm::member{place.file, id, members, place.settings}) {
    node_.async_run([this](error_code /*error*/) { throw std::runtime_error{node_.stop_reason()}; });
  }

  [[noreturn]] void run() {
    record& own = (*told_)[index_of(id_)];
    // A local read, which after a restart must not be older than what the last life saw.
    std::int64_t count = get(fast_read_counter{node_, to_string(id_)}.async_read(asio::use_future));
    expect(count >= own.acknowledged && count <= own.begun, "a restarted member has the wrong count");
    while (true) {
      own.begun = ++count;
      get(registers_.async_write(key(id_, count), count, asio::use_future));
      get(counter{node_, to_string(id_)}.async_add(1, asio::use_future));
      own.acknowledged = count;
      for (const member_id writer : all_members(members)) {
        check(writer);
      }
      ++own.rounds;
    }
  }

 private:
  static constexpr std::int64_t keys = 16;
  static std::string key(member_id writer, std::int64_t count) {
    return to_string(writer) + "/" + std::to_string(count % keys);
  }

  void check(member_id writer) {
    const record& theirs = (*told_)[index_of(writer)];
    const std::int64_t acknowledged = theirs.acknowledged;
    const std::int64_t count = get(counter{node_, to_string(writer)}.async_read(asio::use_future));
    expect(count >= acknowledged, "an acknowledged add is lost");
    expect(count <= theirs.begun, "an add counts twice");
    const auto view = get(registers_.async_snapshot(asio::use_future));
    for (std::int64_t value = acknowledged; value > 0 && value > acknowledged - keys; --value) {
      expect(view.get(key(writer, value)) >= value, "an acknowledged write is lost");
    }
  }

  template <class T>
  T get(std::future<T> result) {
    while (result.wait_for(std::chrono::seconds{0}) != std::future_status::ready) {
      io_.run_one();
    }
    return result.get();
  }

  member_id id_;
  records* told_;
  asio::io_context io_;
  node node_;
  snapshot<std::int64_t> registers_{node_, "registers"};
};

struct processes : shm_place {
  void start(member_id id) {
    children[id].emplace([this, id] { worker{*this, id, *told}.run(); });
  }

  void kill(member_id id) { BOOST_REQUIRE_MESSAGE(children[id]->kill(), "member " << id << " had failed"); }

  /// A whole round is the second: the first may have begun before the call.
  void await_rounds(member_id id, std::int64_t more = 2) {
    const record& own = (*told)[index_of(id)];
    const std::int64_t goal = own.rounds + more;
    BOOST_REQUIRE(wait_until([&] { return own.rounds >= goal || !children[id]->running(); }));
    BOOST_REQUIRE_MESSAGE(children[id]->running(), "member " << id << " failed");
  }

  /// Chooses the moment of a fault. Nothing depends on how long this takes.
  void dawdle(unsigned most_microseconds) {
    std::this_thread::sleep_for(std::chrono::microseconds{random() % most_microseconds});
  }

  /// All but one are killed or frozen. The last laps its ring twice, and then the others come back.
  void strike(bool freezing) {
    const member_id last = member_at(random() % members);
    std::vector<member_id> victims;
    std::ranges::remove_copy(all_members(members), std::back_inserter(victims), last);
    for (const member_id id : victims) {
      dawdle(1000);
      freezing ? children[id]->freeze() : kill(id);
    }
    await_rounds(last, 64);
    for (const member_id id : victims) {
      freezing ? children[id]->thaw() : start(id);
    }
    if (!freezing) {
      // This one dies again while it starts or loads its checkpoint.
      dawdle(3000);
      kill(victims.back());
      start(victims.back());
    }
    for (const member_id id : victims) {
      await_rounds(id);
    }
  }

  void start_all() {
    for (const member_id id : all_members(members)) {
      start(id);
    }
  }

  void kill_all() {
    for (const member_id id : all_members(members)) {
      kill(id);
    }
  }

  std::mt19937 random{1};
  shared_with_children<records> told;
  detail::per_member<std::optional<child>> children{members};
};

}  // namespace

BOOST_FIXTURE_TEST_SUITE(real_processes, processes)

BOOST_AUTO_TEST_CASE(the_last_member_serves_every_acknowledged_value_and_the_killed_resume) {
  start_all();
  for (int round = 0; round < 16; ++round) {
    strike(false);
  }
  kill_all();
  start(two);
  await_rounds(two, 64);
  kill(two);
  // Each member may have died with a draft, or with a checkpoint that it had not yet announced.
  BOOST_TEST(beside("checkpoint").size() <= 2U);
  BOOST_TEST(beside("draft").size() <= members);
}

BOOST_AUTO_TEST_CASE(stopped_members_hold_up_nobody_and_resume) {
  start_all();
  for (int round = 0; round < 16; ++round) {
    strike(true);
  }
}

BOOST_AUTO_TEST_CASE(members_that_race_and_die_while_they_create_the_file_end_up_in_one_cluster) {
  for (int round = 0; round < 12; ++round) {
    start_all();
    dawdle(1500);
    kill(one);
    children[two]->freeze();
    await_rounds(three);
    children[two]->thaw();
    start(one);
    for (const member_id id : all_members(members)) {
      await_rounds(id);
    }
    kill_all();
    BOOST_TEST(beside("segment").empty());
    BOOST_TEST(beside("wake").size() == members);

    std::filesystem::remove(file);
    for (record& each : *told) {
      each.begun = each.acknowledged = 0;
    }
  }
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace setcast::test
