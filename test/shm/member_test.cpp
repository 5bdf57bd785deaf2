#include "algorithm.hpp"
#include "place.hpp"
#include "rings.hpp"
#include "segment.hpp"
#include "snapshot.hpp"
#include "support/captured_log.hpp"
#include "support/wait.hpp"

#include <setcast/net/loopback_cluster.hpp>
#include <setcast/scd/channel.hpp>
#include <setcast/setcast.hpp>
#include <setcast/shm/member.hpp>
#include <setcast/sim/delivery_checker.hpp>

#include <boost/asio/detached.hpp>
#include <boost/asio/io_context.hpp>
#include <boost/asio/use_future.hpp>
#include <boost/test/unit_test.hpp>

#include <list>

namespace setcast::test {
namespace {

namespace asio = boost::asio;
using asio::use_future;
using detail::all_members;

struct members_on_one_thread : shm_place {
  template <class Member>
  Member start(member_id id) {
    Member made{io.get_executor(), shm::member{file, id, 3, settings}};
    made.async_run(asio::detached);
    return made;
  }

  auto get(auto&& result) -> decltype(result.get()) {
    BOOST_REQUIRE(
        run_until(io, [&] { return result.wait_for(std::chrono::seconds{0}) == std::future_status::ready; }));
    return result.get();
  }

  error_code error_of(auto&& result) {
    try {
      get(result);
      return {};
    } catch (const boost::system::system_error& failed) {
      return failed.code();
    }
  }

  /// Behind the backs of the members, sends what member 3 would have if it had died before waking anyone.
  shm::detail::segment& send_silently(std::string_view text) {
    using namespace shm::detail;
    segment& home = intruder.emplace(file, shape{3, settings.ring_bytes, "scd"}, three);
    sent_counts<shared_word> sent{home.sent_area(), three, 3};
    delivered_cuts<shared_word> cuts{home.cuts_area(), three, 3};
    rings<shared_word> store{home.rings_area(), three, 3, settings.ring_bytes / word_bytes};
    std::string batch;
    setcast::detail::writer{batch}.blob(text);
    algorithm{three, sent, cuts, store}.send(batch);
    return home;
  }

  asio::io_context io;
  std::optional<shm::detail::segment> intruder;
};

struct newer_type : counter_type {
  static std::string name() { return "test.newer"; }
};

/// The algorithm's three objects, as objects of a node that talks TCP. Each call blocks.
struct over_messages {
  struct sent_object {
    void write(std::uint64_t count) const { slots.async_write(count, use_future).get(); }
    [[nodiscard]] counts snapshot() const {
      std::vector<std::uint64_t> values;
      for (const std::optional<std::uint64_t>& count : slots.async_snapshot(use_future).get()) {
        values.push_back(count.value_or(0));
      }
      return shm::detail::to_counts(values);
    }
    single_writer_snapshot<std::uint64_t> slots;
  };

  struct cuts_object {
    using values = std::vector<std::uint64_t>;
    void write(const counts& cut) const {
      slots.async_write(values(cut.begin(), cut.end()), use_future).get();
    }
    [[nodiscard]] std::vector<counts> snapshot() const {
      std::vector<counts> cuts;
      for (const std::optional<values>& cut : slots.async_snapshot(use_future).get()) {
        cuts.push_back(shm::detail::to_counts(cut.value_or(values(3))));
      }
      return cuts;
    }
    single_writer_snapshot<values> slots;
  };

  struct store_object {
    static std::string key(member_id origin, std::uint64_t number) {
      return to_string(message_id{origin, sequence_number{number}});
    }
    void append(std::uint64_t number, const bytes& message) const {
      registers.async_write(key(self, number), message, use_future).get();
    }
    [[nodiscard]] std::optional<bytes> read(member_id origin, std::uint64_t number) const {
      return registers.async_read(key(origin, number), use_future).get();
    }
    member_id self;
    snapshot<bytes> registers;
  };

  over_messages(asio::io_context& io, const config& settings) : home(io.get_executor(), settings) {
    home.async_run(asio::detached);
  }

  node home;
  sent_object sent{{home, "SENT"}};
  cuts_object cuts{{home, "SETS_SEQ"}};
  store_object store{home.id(), {home, "messages"}};
};

struct shared_checker {
  template <class Function>
  void with(Function function) {
    const std::scoped_lock lock{mutex};
    function(checker);
  }

  std::mutex mutex;
  sim::delivery_checker checker;
};

/// The paper's process: it broadcasts one message at a time, and tells the checker all that happens.
class process {
 public:
  process(over_messages& objects, shared_checker& judge)
      : id_(objects.home.id()), judge_(&judge), paper_(id_, objects.sent, objects.cuts, objects.store) {}

  [[nodiscard]] sim::process_id name() const { return static_cast<sim::process_id>(id_); }
  [[nodiscard]] bool full() const { return false; }
  void deliver(std::span<const fifo::message> set) {
    judge_->with([&](auto& checker) { checker.on_deliver(name(), set); });
  }

  void send() {
    payload_ = to_string(id_) + " says " + std::to_string(paper_.last_sent());
    judge_->with([&](auto& checker) { checker.on_broadcast(name(), id_, payload_); });
    paper_.send(payload_);
  }

  void broadcast(int count) {
    for (int i = 0; i < count; ++i) {
      send();
      progress();
      judge_->with(
          [&](auto& checker) { checker.on_completed(payload_, {id_, sequence_number{paper_.last_sent()}}); });
    }
  }

  void progress() { paper_.progress(*this); }

 private:
  member_id id_;
  shared_checker* judge_;
  std::string payload_;
  shm::detail::algorithm<over_messages::sent_object, over_messages::cuts_object, over_messages::store_object>
      paper_;
};

/// Runs the context on a thread for as long as it lives.
class io_thread {
 public:
  explicit io_thread(asio::io_context& io) : io_(&io), thread_([&io] { io.run(); }) {}
  io_thread(const io_thread&) = delete;
  io_thread& operator=(const io_thread&) = delete;
  ~io_thread() { io_->stop(); }

 private:
  asio::io_context* io_;
  std::jthread thread_;
};

}  // namespace

BOOST_AUTO_TEST_CASE(scd_broadcast_from_snapshots_that_are_made_from_scd_broadcast) {
  asio::io_context io;
  const net::loopback_cluster cluster{3};
  std::list<over_messages> nodes;
  for (const member_id id : all_members(3)) {
    config settings{id, cluster.members()};
    settings.default_timeout = patience;
    nodes.emplace_back(io, settings);
  }
  const io_thread network{io};
  shared_checker judge;
  process first{nodes.front(), judge};
  process second{*std::next(nodes.begin()), judge};
  process third{nodes.back(), judge};

  auto busy = std::async(std::launch::async, [&] { first.broadcast(60); });
  auto crashing = std::async(std::launch::async, [&] {
    third.broadcast(30);
    third.send();
    nodes.back().home.stop();
  });
  second.broadcast(60);
  busy.get();
  crashing.get();
  first.progress();
  second.progress();
  BOOST_CHECK_NO_THROW(judge.checker.check_termination(std::array{first.name(), second.name()}));
  BOOST_TEST(judge.checker.delivered_by(first.name()).total() == 151U);
}

BOOST_FIXTURE_TEST_SUITE(members, members_on_one_thread)

BOOST_AUTO_TEST_CASE(bad_settings_are_named) {
  const auto refused = [this](std::string_view words, const std::filesystem::path& name, member_id id,
                              std::size_t count, const std::function<void(shm::options&)>& change) {
    shm::options changed = settings;
    change(changed);
    BOOST_CHECK_EXCEPTION(shm::member(name, id, count, changed), config_error, [words](const auto& error) {
      return std::string_view{error.what()}.find(words) != std::string_view::npos;
    });
  };
  const auto same = [](shm::options& /*unchanged*/) {};
  refused("needs a name", "", one, 3, same);
  refused("needs a name", directory.path() / "", one, 3, same);
  refused("member id", file, member_id{0}, 3, same);
  refused("member id", file, three, 2, same);
  refused("number of members", file, one, 0, same);
  refused("number of members", file, one, max_members + 1, same);
  for (const std::size_t size : {std::size_t{0}, std::size_t{5000}, std::size_t{2} << 30U}) {
    refused("ring_bytes must", file, one, 3, [size](shm::options& o) { o.ring_bytes = size; });
    refused("max_message_bytes", file, one, 3, [size](shm::options& o) { o.max_message_bytes = size; });
  }
  refused("max_pending_bytes", file, one, 3, [](shm::options& o) { o.max_pending_bytes = 0; });
  refused("check_interval", file, one, 3, [](shm::options& o) { o.check_interval = {}; });
  refused("check_interval", file, one, 3, [](shm::options& o) { o.check_interval = duration::max(); });
}

BOOST_AUTO_TEST_CASE(the_first_calls_go_ahead_on_an_executor_that_runs_nothing_inline) {
  node alone{asio::require(io.get_executor(), asio::execution::blocking_t::never),
             shm::member{file, one, 3, settings}};
  alone.async_run(asio::detached);
  bool added = false;
  counter{alone, "c"}.async_add(1, deadline::never(), [&added](error_code error) { added = !error; });
  BOOST_TEST(run_until(io, [&] { return added; }));
}

BOOST_AUTO_TEST_CASE(a_refusal_ends_async_run_with_a_reason_and_disturbs_nobody) {
  const captured_log log;
  settings.logger = log.logger();
  node first{io.get_executor(), shm::member{file, one, 3, settings}};
  auto first_run = first.async_run(use_future);
  get(first.async_barrier(use_future));

  node twin{io.get_executor(), shm::member{file, one, 3, settings}};
  auto waiting = counter{twin, "hits"}.async_add(1, use_future);
  BOOST_TEST(error_of(twin.async_run(use_future)) == error_code{errc::duplicate_member});
  BOOST_TEST(error_of(waiting) == error_code{errc::stopped});
  BOOST_TEST(twin.stop_reason() == "member 1 of " + file.string() + " is already running");
  BOOST_TEST(log.contains(twin.stop_reason()));

  scd::channel other_layer{io.get_executor(), shm::member{file, two, 3, settings}};
  BOOST_TEST(error_of(other_layer.async_run(use_future)) == error_code{errc::storage_mismatch});

  get(counter{first, "hits"}.async_add(5, use_future));
  first.stop();
  get(first_run);
  auto successor = start<node>(one);
  BOOST_TEST(get(counter{successor, "hits"}.async_read(use_future)) == 5);
}

BOOST_AUTO_TEST_CASE(an_idle_member_does_nothing_until_a_peer_wakes_it) {
  auto sender = start<scd::channel>(one);
  auto receiver = start<scd::channel>(two);
  for (int round = 0; round < 5; ++round) {
    auto received = receiver.async_receive(use_future);
    io.poll();
    BOOST_TEST(io.run_for(std::chrono::milliseconds{20}) == 0U);
    const message_id id = get(sender.async_broadcast("hello", use_future));
    BOOST_TEST(get(received).at(0).id == id);
  }
}

BOOST_AUTO_TEST_CASE(a_sender_that_dies_before_it_wakes_anyone_only_delays_them) {
  auto sleeper = start<scd::channel>(one);
  settings.check_interval = std::chrono::milliseconds{20};
  auto checker = start<scd::channel>(two);
  auto received = checker.async_receive(use_future);
  io.poll();
  send_silently("last words");
  BOOST_TEST(get(received).at(0).data == "last words");
  get(sleeper.async_barrier(use_future));
  BOOST_TEST(get(sleeper.async_receive(use_future)).at(0).data == "last words");
}

BOOST_AUTO_TEST_CASE(a_member_whose_file_is_removed_or_replaced_stops_with_the_cause) {
  settings.check_interval = std::chrono::milliseconds{5};
  for (const bool replaced : {false, true}) {
    scd::channel member{io.get_executor(), shm::member{file, one, 3, settings}};
    auto run = member.async_run(use_future);
    get(member.async_barrier(use_future));
    std::filesystem::remove(file);
    std::filesystem::remove_all(file.string() + ".d");
    if (replaced) {
      send_silently("from a second cluster");
    }
    BOOST_TEST(error_of(run) == error_code{errc::storage_failed});
    BOOST_TEST(member.stop_reason().starts_with(file.string() + " was removed, renamed or replaced"));
  }
}

BOOST_AUTO_TEST_CASE(a_damaged_message_stops_the_member_and_is_not_delivered) {
  const auto ring = send_silently("12345678").rings_area();
  const auto written = [](const auto& word) { return word != 0; };
  std::ranges::find_if(ring.rbegin(), ring.rend(), written)->store(0);
  scd::channel reader{io.get_executor(), shm::member{file, one, 3, settings}};
  auto received = reader.async_receive(use_future);
  BOOST_TEST(error_of(reader.async_run(use_future)) == error_code{errc::storage_damaged});
  BOOST_TEST(error_of(received) == error_code{errc::stopped});
  BOOST_TEST(reader.stop_reason().starts_with(file.string() + " is damaged"));
}

BOOST_AUTO_TEST_CASE(a_lapped_channel_is_told_of_the_gap_and_goes_on) {
  auto sender = start<scd::channel>(one);
  const std::string largest(settings.max_message_bytes, 'x');
  BOOST_TEST(error_of(sender.async_broadcast(largest + "x", use_future)) == error_code{errc::too_large});
  for (int i = 0; i < 20; ++i) {
    get(sender.async_broadcast(largest, use_future));
  }
  auto late = start<scd::channel>(two);
  BOOST_TEST(error_of(late.async_receive(use_future)) == error_code{errc::gap});
  const message_id id = get(sender.async_broadcast("", use_future));
  while (get(late.async_receive(use_future)).back().id != id) {
  }
}

BOOST_AUTO_TEST_CASE(the_default_settings_carry_the_largest_values_through_checkpoints) {
  settings = {};
  auto writer = start<node>(one);
  const auto value = [this](char fill) { return std::string(settings.max_message_bytes - 100, fill); };
  for (const char key : std::string_view{"abcabc"}) {
    get(snapshot<std::string>{writer, "large"}.async_write({&key, 1}, value(key), use_future));
  }
  auto late = start<node>(two);
  const auto view = get(snapshot<std::string>{late, "large"}.async_snapshot(use_future));
  for (const char key : std::string_view{"abc"}) {
    BOOST_TEST((view.get({&key, 1}) == value(key)));
  }
}

BOOST_AUTO_TEST_CASE(many_callers_share_batches_and_outrun_the_ring) {
  auto first = start<node>(one);
  auto second = start<node>(two);
  const fast_add_counter deferred{first, "hits"};
  const counter hits{second, "hits"};
  for (int i = 0; i < 3000; ++i) {
    deferred.async_add(1, asio::detached);
    hits.async_add(1, asio::detached);
  }
  get(first.async_barrier(use_future));
  get(hits.async_add(1, use_future));
  BOOST_TEST(get(hits.async_read(use_future)) == 6001);
  BOOST_TEST(get(second.async_status(use_future)).cut.total() < 600U);
}

BOOST_AUTO_TEST_CASE(an_update_is_refused_while_a_running_member_lacks_its_type) {
  node upgraded{io.get_executor(), shm::member{file, one, 3, settings}};
  const object<newer_type> newer{upgraded, "x"};
  upgraded.async_run(asio::detached);
  {
    auto old = start<node>(two);
    io.poll();
    BOOST_TEST(error_of(newer.async_update(1, use_future)) == error_code{errc::unknown_type});
  }
  io.poll();
  node second{io.get_executor(), shm::member{file, two, 3, settings}};
  second.register_type<newer_type>();
  second.async_run(asio::detached);
  io.poll();
  BOOST_TEST(!error_of(newer.async_update(1, use_future)));
}

BOOST_AUTO_TEST_CASE(status_shows_who_runs_and_who_lags) {
  auto first = start<node>(one);
  auto second = start<node>(two);
  get(first.async_broadcast("hello", use_future));
  get(second.async_barrier(use_future));
  const status seen = get(first.async_status(use_future));
  BOOST_TEST((seen.role == fifo::role::member));
  BOOST_TEST(to_string(seen.cut) == "[1, 0, 0]");
  BOOST_TEST((seen.peers.at(0).id == two && seen.peers[0].connected && seen.peers[0].lag == 0));
  BOOST_TEST((seen.peers.at(1).id == three && !seen.peers[1].connected && seen.peers[1].lag == 1));
}

BOOST_AUTO_TEST_CASE(destroying_the_context_frees_the_id) {
  {
    asio::io_context doomed;
    const auto first = std::make_shared<node>(doomed.get_executor(), shm::member{file, one, 3, settings});
    first->async_run([first](error_code /*error*/) {});
    doomed.poll();
  }
  auto successor = start<node>(one);
  BOOST_TEST(!error_of(successor.async_barrier(use_future)));
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace setcast::test
