#include "rig.hpp"
#include "support/temp_dir.hpp"

#include <setcast/journal/journal.hpp>
#include <setcast/net/loopback_cluster.hpp>

#include <boost/asio/bind_cancellation_slot.hpp>
#include <boost/asio/bind_executor.hpp>
#include <boost/asio/co_spawn.hpp>
#include <boost/asio/deferred.hpp>
#include <boost/asio/io_context.hpp>
#include <boost/asio/use_awaitable.hpp>

#include <future>

/// The rules of the API and the life cycle of a node, on real sockets and disks.
namespace setcast::test {
enum class enum_token : std::uint8_t { detach };
}  // namespace setcast::test

template <class Signature>
struct boost::asio::async_result<setcast::test::enum_token, Signature> {
  template <class Initiation, class... Arguments>
  static void initiate(Initiation start, setcast::test::enum_token /*token*/, Arguments... arguments) {
    std::move(start)([](const auto&... /*results*/) {}, std::move(arguments)...);
  }
};

namespace {

namespace asio = boost::asio;
using namespace setcast;
using namespace std::chrono_literals;
using test::reply;
using test::words;

struct host {
  /// The only member of its cluster, or one of three whose peers never come.
  [[nodiscard]] config alone() const { return {member_id{1}, one.members()}; }
  [[nodiscard]] config stranded() const { return {member_id{1}, three.members()}; }

  node run(const config& settings) {
    node added{io.get_executor(), settings};
    added.async_run(ended = {});
    return added;
  }
  void wait(const std::function<bool()>& condition) const { BOOST_REQUIRE(ok.run_until(condition)); }

  test::temp_dir directory;
  net::loopback_cluster one{1};
  net::loopback_cluster three{3};
  asio::io_context io;
  reply<> ended;
  test::blocking<true> ok{[this](const auto& condition) { return test::run_until(io, condition); }};
  test::blocking<false> error{ok.run_until};
};

void rethrow(const std::exception_ptr& thrown) {
  if (thrown) {
    std::rethrow_exception(thrown);
  }
}

BOOST_FIXTURE_TEST_SUITE(api, host)

asio::awaitable<std::int64_t> add_and_read(counter hits) {
  co_await hits.async_add(2, asio::use_awaitable);
  co_return co_await hits.async_read(5s, asio::use_awaitable);
}

BOOST_AUTO_TEST_CASE(operations_take_any_token_and_own_their_arguments) {
  node home = run(alone());
  std::int64_t value = 0;
  asio::co_spawn(io, add_and_read({home, "c"}),
                 [&](const std::exception_ptr& /*thrown*/, std::int64_t read) { value = read; });
  wait([&] { return value == 2; });

  auto later = lattice_agreement<words>{home, std::string(100, 'n')}.async_propose({std::string(100, 'x')},
                                                                                   asio::deferred);
  BOOST_TEST(home.async_status(ok).messages_delivered == 1U);
  const reply<words::value_type> decided;
  std::move(later)(decided);
  wait([&] { return decided.done(); });
  BOOST_TEST(decided.value().contains(std::string(100, 'x')));
}

struct look_at_count {
  [[nodiscard]] std::int64_t result(std::int64_t count) const { return count; }
};

/// Calls every operation that takes a deadline with no token, and with `limit` if there is one.
template <class... Deadline>
asio::awaitable<void> await_everything(node& home, std::vector<std::int64_t>& seen, Deadline... limit) {
  const counter hits{home, "c"};
  co_await hits.async_add(1, limit...);
  const object<counter_type> plain{home, "c"};
  co_await plain.async_update(10, limit...);
  co_await plain.async_defer(100, limit...);
  const std::int64_t total = co_await hits.async_read(limit...);
  const std::int64_t local = co_await plain.async_read(consistency::sequential, limit...);
  const std::int64_t fresh = co_await plain.async_read(limit...);
  const look_at_count steps;
  const std::int64_t performed = co_await plain.async_perform(steps, limit...);

  const snapshot<std::int64_t> registers{home, "r"};
  co_await registers.async_write("a", 2, limit...);
  co_await registers.async_write("b", 3, limit...);
  co_await registers.async_erase("a", limit...);
  const std::optional<std::int64_t> one = co_await registers.async_read("b", limit...);
  const snapshot_view<std::int64_t> some = co_await registers.async_snapshot("a", limit...);
  const snapshot_view<std::int64_t> all = co_await registers.async_snapshot(limit...);

  const single_writer_snapshot<std::int64_t> slots{home, "s"};
  co_await slots.async_write(4, limit...);
  const auto each = co_await slots.async_snapshot(limit...);

  const lattice_agreement<max_lattice<std::int64_t>> highest{home, "l"};
  co_await highest.async_join(6, limit...);
  const std::int64_t decided = co_await highest.async_propose(5, limit...);
  const std::int64_t known = co_await highest.async_read(consistency::sequential, limit...);
  const std::int64_t latest = co_await highest.async_read(limit...);

  co_await home.async_barrier(limit...);
  co_await home.async_broadcast("hello", limit...);
  const view stale = co_await home.async_view(consistency::sequential, limit...);
  const view now = co_await home.async_view(limit...);
  const view held = co_await home.async_held_view(limit...);
  const status report = co_await home.async_status();
  watcher changes{hits};
  const watch_event first = co_await changes.async_next(limit...);

  seen = {total, local, fresh, performed, *one, *each.at(0), decided, known, latest};
  for (const std::size_t size : {some.size(), all.size(), stale.size(), now.size(), held.size(),
                                 first.state.size(), report.messages_delivered}) {
    seen.push_back(static_cast<std::int64_t>(size));
  }
}

BOOST_AUTO_TEST_CASE(every_operation_can_be_awaited_without_a_token) {
  const std::vector<std::int64_t> expected{111, 111, 111, 111, 3, 4, 6, 6, 6, 0, 1, 4, 4, 4, 4, 10};
  for (const bool with_deadline : {false, true}) {
    std::vector<std::int64_t> seen;
    {
      node home = run(alone());
      asio::co_spawn(io, with_deadline ? await_everything(home, seen, 60s) : await_everything(home, seen),
                     rethrow);
      wait([&] { return !seen.empty(); });
    }
    wait([&] { return ended.done(); });
    BOOST_TEST(seen == expected, boost::test_tools::per_element());
  }
}

/// Each add times out, by its own deadline or by the node's default.
asio::awaitable<void> add_in_every_form(counter hits, std::vector<error_code>& errors) {
  for (int form = 0; form < 4; ++form) {
    try {
      if (form == 0) {
        co_await hits.async_add(1);
      } else if (form == 1) {
        co_await hits.async_add(1, asio::use_awaitable);
      } else if (form == 2) {
        co_await hits.async_add(1, 1ms);
      } else {
        co_await hits.async_add(1, 1ms, asio::use_awaitable);
      }
    } catch (const boost::system::system_error& thrown) {
      errors.push_back(thrown.code());
    }
  }
}

BOOST_AUTO_TEST_CASE(every_form_of_a_call_throws_its_error_and_only_a_watcher_waits_for_ever) {
  config settings = stranded();
  settings.default_timeout = 1ms;
  node home = run(settings);
  watcher changes{home};
  const reply<watch_event> with_token;
  const reply<watch_event> without;
  changes.async_next(with_token);
  changes.async_next()(without);
  std::vector<error_code> errors;
  asio::co_spawn(io, add_in_every_form({home, "c"}, errors), rethrow);
  wait([&] { return errors.size() == 4; });
  BOOST_TEST(std::ranges::count(errors, errc::timed_out) == 4);
  BOOST_TEST((!with_token.done() && !without.done()));
}

BOOST_AUTO_TEST_CASE(a_call_without_a_token_runs_each_time_that_it_is_given_one) {
  node home = run(alone());
  const counter hits{home, "c"};
  const auto add = hits.async_add(1);
  BOOST_TEST(hits.async_read(ok) == 0);
  const reply<> added;
  add(added);
  add(added);
  wait([&] { return added.calls() == 2; });
  BOOST_TEST(hits.async_read(ok) == 2);
}

BOOST_AUTO_TEST_CASE(a_caller_may_name_the_type_of_its_token) {
  node home = run(alone());
  const counter hits{home, "c"};
  const reply<> added;
  hits.async_add<const reply<>&>(1, added);
  hits.async_add<const reply<>&>(1, 60s, added);
  wait([&] { return added.calls() == 2; });
  BOOST_TEST(hits.async_read(ok) == 2);
}

BOOST_AUTO_TEST_CASE(an_enum_is_a_token_only_if_it_was_made_one) {
  static_assert(!completion_token<consistency>);
  node home = run(alone());
  const counter hits{home, "c"};
  hits.async_add(3, test::enum_token::detach);
  wait([&] { return hits.async_read(ok) == 3; });
  BOOST_TEST(hits.async_read(ok) == 3);
}

BOOST_AUTO_TEST_CASE(a_handler_runs_on_its_own_executor) {
  node home = run(alone());
  asio::io_context other;
  const reply<> added;
  counter{home, "c"}.async_add(1, asio::bind_executor(other, added));
  wait([&] { return counter{home, "c"}.async_read(ok) == 1; });
  BOOST_TEST(!added.done());
  other.run();
  BOOST_TEST(added.calls() == 1);
}

BOOST_AUTO_TEST_CASE(operations_wait_for_async_run_which_runs_once) {
  node home{io.get_executor(), alone()};
  const reply<> early;
  counter{home, "c"}.async_add(1, early);
  BOOST_TEST((home.async_status(ok).role == fifo::role::starting));
  home.async_run(ended);
  wait([&] { return early.done(); });
  BOOST_TEST(!early.error());
  BOOST_TEST(home.async_run(error) == errc::already_running);
}

BOOST_AUTO_TEST_CASE(deadlines_and_cancellation_take_a_queued_update_back) {
  config settings = stranded();
  settings.default_timeout = 5ms;
  node home = run(settings);
  const counter hits{home, "c"};
  BOOST_TEST(hits.async_add(1, error) == errc::timed_out);
  BOOST_TEST(hits.async_read(std::chrono::steady_clock::now() - 1s, error) == errc::timed_out);
  asio::cancellation_signal signal;
  const reply<> added;
  hits.async_add(1, deadline::never(), asio::bind_cancellation_slot(signal.slot(), added));
  signal.emit(asio::cancellation_type::total);
  wait([&] { return added.done(); });
  BOOST_TEST(added.error() == errc::cancelled);
  BOOST_TEST(added.error() == outcome::not_applied);
}

BOOST_AUTO_TEST_CASE(waiting_operations_are_bounded_in_bytes) {
  config settings = stranded();
  settings.max_pending_bytes = 100'000;
  node home = run(settings);
  const std::vector<reply<>> writes(20);
  for (const reply<>& each : writes) {
    snapshot<std::string>{home, "r"}.async_write("k", std::string(10'000, 'x'), each);
  }
  wait([&] { return writes.back().done(); });
  BOOST_TEST(std::ranges::count(writes, errc::overloaded, &reply<>::error) == 10);
  BOOST_TEST(home.async_status(ok).waiting_for.size() == 2U);
}

BOOST_AUTO_TEST_CASE(destruction_without_a_majority_completes_everything_once) {
  std::optional<node> home = run(stranded());
  const counter hits{*home, "c"};
  watcher changes{*home};
  const reply<> added;
  const reply<std::int64_t> read;
  const reply<watch_event> event;
  hits.async_add(1, added);
  hits.async_read(read);
  changes.async_next(event);
  home->async_status(ok);
  home.reset();
  io.restart();
  io.run();
  BOOST_TEST((added.calls() == 1 && read.calls() == 1 && event.calls() == 1 && ended.calls() == 1));
  BOOST_TEST((added.error() == errc::stopped && read.error() == errc::stopped && !ended.error()));
  BOOST_TEST(hits.async_add(1, error) == errc::stopped);
}

BOOST_AUTO_TEST_CASE(a_second_member_leaves_a_storage_object_to_the_first) {
  config settings = alone();
  settings.storage = journal::in_directory(directory.path());
  node first = run(settings);
  counter{first, "c"}.async_add(1, ok);
  node second{io.get_executor(), settings};
  BOOST_TEST(second.async_run(error) == errc::storage_in_use);
  counter{first, "c"}.async_add(1, ok);
  BOOST_TEST(counter(first, "c").async_read(ok) == 2);
}

/// Holds the first write that has a part of a checkpoint.
class gated_storage final : public fifo::storage {
 public:
  explicit gated_storage(const std::filesystem::path& where) : inner_(journal::in_directory(where)) {}

  std::atomic<bool> reached = false;
  std::promise<void> gate;

 private:
  void open() override { inner_->open(); }
  void close() noexcept override { inner_->close(); }
  std::optional<bytes> read_metadata() override { return inner_->read_metadata(); }
  void read_checkpoint(const std::function<void(std::string_view)>& visit) override {
    inner_->read_checkpoint(visit);
  }
  void read_entries(const std::function<void(fifo::entry_record)>& visit) override {
    inner_->read_entries(visit);
  }

  void write(std::span<const fifo::storage_record> records) override {
    if (std::holds_alternative<fifo::checkpoint_chunk>(records.back()) && !reached.exchange(true)) {
      gate.get_future().wait_for(test::patience);
    }
    inner_->write(records);
  }

  std::shared_ptr<fifo::storage> inner_;
};

BOOST_AUTO_TEST_CASE(stopping_in_a_checkpoint_is_prompt_and_loses_nothing) {
  const auto disk = std::make_shared<gated_storage>(directory.path());
  const std::string value(2'000'000, 'x');
  config settings = alone();
  settings.storage = disk;
  settings.checkpoint_after_bytes = value.size();
  node home = run(settings);
  snapshot<std::string>{home, "r"}.async_write("k", value, ok);
  wait([&] { return disk->reached.load(); });
  const reply<> added;
  counter{home, "c"}.async_add(1, added);
  wait([&] { return home.async_status(ok).cut.total() == 1; });
  home.stop();
  wait([&] { return added.done(); });
  BOOST_TEST(added.error() == errc::outcome_unknown);
  BOOST_TEST(!ended.done());
  disk->gate.set_value();
  wait([&] { return ended.done(); });

  home = run(settings);
  BOOST_TEST((snapshot<std::string>(home, "r").async_read("k", ok) == value));
}

/// The directory was written by the first release, and must open in every later one.
BOOST_AUTO_TEST_CASE(a_data_directory_of_format_1_opens_whole) {
  std::filesystem::copy(std::filesystem::path{SETCAST_FIXTURES} / "format-1", directory.path());
  config settings = alone();
  settings.storage = journal::in_directory(directory.path());
  node home = run(settings);
  // Each object has one part in the checkpoint, and one in the entries after it.
  const std::map<std::string, std::string> registers{{"early", "one"}, {"late", std::string{"\0\xff", 2}}};
  BOOST_TEST((snapshot<std::string>(home, "registers").async_snapshot(ok).to_map() == registers));
  BOOST_TEST(object<registers_type>(home, "registers").async_read(ok).tombstones() == 2U);
  BOOST_TEST(counter(home, "counter").async_read(ok) == 39);
  BOOST_TEST((lattice_agreement<words>(home, "set").async_read(ok) == words::value_type{"early", "late"}));
  BOOST_TEST(lattice_agreement<max_lattice<std::int64_t>>(home, "max").async_read(ok) == 7);
  BOOST_TEST(lattice_agreement<vector_lattice<std::uint64_t>>(home, "vector").async_read(ok) ==
             (std::vector<std::uint64_t>{3, 4}));
  BOOST_TEST(single_writer_snapshot<int>(home, "early").async_snapshot(ok).at(0).value() == 1);
  BOOST_TEST(single_writer_snapshot<int>(home, "late").async_snapshot(ok).at(0).value() == 2);
  BOOST_TEST(home.async_status(ok).messages_delivered == 8U);
}

/// One member of three keeps its disk. The others are gone, so it can deliver nothing more.
BOOST_AUTO_TEST_CASE(a_survivor_shows_all_that_it_holds_whether_it_runs_or_not) {
  config settings = stranded();
  settings.storage = journal::in_directory(directory.path());
  settings.checkpoint_after_bytes = 1;
  settings.first_start = true;
  const std::string large(300'000, 'x');
  {
    config other{member_id{2}, three.members()};
    other.first_start = true;
    node peer{io.get_executor(), other};
    node home{io.get_executor(), settings};
    const reply<> peer_ended;
    home.register_type<test::histogram>();
    peer.register_type<test::histogram>();
    peer.async_run(peer_ended);
    home.async_run(ended);
    lattice_agreement<words>{home, "l"}.async_join({large + large + large}, ok);
    object<test::histogram>{home, "h"}.async_update(1, ok);
    // These are too small to bring on another checkpoint, and too large for one turn.
    lattice_agreement<words>{home, "l"}.async_join({large}, ok);
    counter{home, "c"}.async_add(1, ok);
    peer.stop();
    wait([&] { return peer_ended.done(); });
    counter{home, "c"}.async_add(2, reply<>{});
    wait([&] {
      const view held = home.async_held_view(ok);
      return *held.find<counter_type>("c") == 3;
    });
    BOOST_CHECK_EXCEPTION(held_view(*settings.storage), failure,
                          [](const failure& thrown) { return thrown.code() == errc::storage_in_use; });
    BOOST_TEST(fast_read_counter(home, "c").async_read(ok) == 1);
  }
  wait([&] { return ended.done(); });

  const auto check = [](const view& held) {
    BOOST_TEST(*held.find<counter_type>("c") == 3);
    BOOST_TEST(held.find<lattice_type<words>>("l")->size() == 2U);
  };
  const view stored = held_view<test::histogram>(*settings.storage);
  check(stored);
  BOOST_TEST((stored.size() == 3 && stored.find<test::histogram>("h")->at(1) == 1));
  BOOST_CHECK_EXCEPTION(held_view(*settings.storage), failure, [](const failure& thrown) {
    return thrown.code() == errc::unknown_type && std::string{thrown.what()}.find("'h'") != std::string::npos;
  });
  std::string skipped;
  check(held_view(*settings.storage, [&skipped](std::string_view name) { skipped += name; }));
  BOOST_TEST(skipped == "h");

  settings.first_start = false;
  node home{io.get_executor(), settings};
  home.register_type<test::histogram>();
  BOOST_TEST(home.async_held_view(1ms, error) == errc::timed_out);
  const reply<view> early;
  home.async_held_view(early);
  home.async_run(ended = {});
  wait([&] { return early.done(); });
  BOOST_REQUIRE(!early.error());
  check(early.value());
}

BOOST_AUTO_TEST_CASE(the_storage_of_a_member_that_never_joined_does_not_pass_for_an_empty_state) {
  config settings{member_id{1}, three.members()};
  settings.storage = journal::in_directory(directory.path());
  {
    node home{io.get_executor(), settings};
    home.async_run(ended);
    wait([&] { return home.async_status(ok).role == fifo::role::joining; });
  }
  wait([&] { return ended.done(); });
  BOOST_CHECK_EXCEPTION(held_view(*settings.storage), failure,
                        [](const failure& thrown) { return thrown.code() == errc::storage_mismatch; });
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace
