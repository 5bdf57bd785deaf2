#include "support/blocking.hpp"
#include "support/refusal.hpp"
#include "support/temp_dir.hpp"

#include <setcast/fifo/channel.hpp>
#include <setcast/journal/journal.hpp>
#include <setcast/net/loopback_cluster.hpp>
#include <setcast/scd/channel.hpp>

#include <boost/asio/bind_cancellation_slot.hpp>
#include <boost/asio/co_spawn.hpp>
#include <boost/asio/io_context.hpp>
#include <boost/mpl/list.hpp>

namespace {

namespace asio = boost::asio;
using namespace setcast;
using namespace std::chrono_literals;
using test::reply;

/// Counts the bytes delivered.
class tally final : public fifo::application {
 public:
  std::uint64_t total = 0;
  int installs = 0;

 private:
  struct saver final : fifo::checkpoint_reader {
    std::optional<std::uint64_t> value;
    bool next(std::string& part) override {
      part = value ? std::to_string(*value) : "";
      return std::exchange(value, std::nullopt).has_value();
    }
  };
  struct loader final : fifo::checkpoint_loader {
    tally* owner = nullptr;
    std::uint64_t value = 0;
    void add(std::string_view part) override { value = std::stoull(std::string{part}); }
    void install(const counts& /*cut*/) override {
      owner->total = value;
      ++owner->installs;
    }
  };

  void deliver(std::span<const fifo::message> messages) override {
    for (const fifo::message& each : messages) {
      if (each.data == "poison") {
        throw std::runtime_error{"this message is not understood"};
      }
      total += each.data.size();
    }
  }
  std::unique_ptr<fifo::checkpoint_reader> save() override {
    auto result = std::make_unique<saver>();
    result->value = total;
    return result;
  }
  std::unique_ptr<fifo::checkpoint_loader> load() override {
    auto result = std::make_unique<loader>();
    result->owner = this;
    return result;
  }
};

std::vector<fifo::message> as_set(const fifo::message& one) { return {one}; }
std::vector<fifo::message> as_set(const scd::message_set& set) { return set; }

template <class Channel>
struct trio {
  scd::config config_for(std::size_t i) const {
    scd::config settings{member_at(i), addresses.members()};
    settings.max_message_bytes = 100'000;
    settings.max_retained_bytes = 2000;
    settings.checkpoint_after_bytes = 2000;
    return settings;
  }

  void start(std::size_t i, const scd::config& settings) {
    ended[i] = {};
    members[i].emplace(io.get_executor(), settings).async_run(ended[i]);
  }

  void start_all() {
    for (std::size_t i = 0; i < 3; ++i) {
      start(i, config_for(i));
    }
    for (std::optional<Channel>& member : members) {
      wait([&] { return member->async_status(ok).role == fifo::role::member; });
    }
  }

  /// Each with a `tally` and a journal.
  void start_durable(std::size_t i) {
    scd::config settings = config_for(i);
    settings.application = tallies[i] = std::make_shared<tally>();
    settings.storage = journal::in_directory(directory.path() / std::to_string(i));
    start(i, settings);
  }

  void stop(std::size_t i) {
    members[i].reset();
    wait([&] { return ended[i].done(); });
  }

  void wait(const std::function<bool()>& condition) { BOOST_REQUIRE(ok.run_until(condition)); }

  test::temp_dir directory;
  net::loopback_cluster addresses{3};
  boost::asio::io_context io;
  std::array<std::optional<Channel>, 3> members;
  std::array<reply<>, 3> ended;
  std::array<std::shared_ptr<tally>, 3> tallies;
  test::blocking<true> ok{[this](const auto& condition) { return test::run_until(io, condition); }};
  test::blocking<false> error{ok.run_until};
};

using channels = boost::mpl::list<fifo::channel, scd::channel>;

BOOST_AUTO_TEST_CASE_TEMPLATE(every_member_receives_every_message_in_its_origins_order, Channel, channels) {
  trio<Channel> cluster;
  cluster.start_all();
  std::map<std::string, reply<message_id>> sent;
  for (std::size_t i = 0; i < 12; ++i) {
    cluster.members[i % 3]->async_broadcast(std::to_string(i), sent[std::to_string(i)]);
  }
  cluster.wait(
      [&] { return std::ranges::all_of(sent, [](const auto& each) { return each.second.done(); }); });
  for (std::optional<Channel>& member : cluster.members) {
    std::array<std::size_t, 3> expected{0, 1, 2};
    for (std::size_t received = 0; received < sent.size();) {
      for (const fifo::message& message : as_set(member->async_receive(cluster.ok))) {
        BOOST_TEST(message.data == std::to_string(expected[index_of(message.id.origin)]));
        BOOST_TEST(message.id == sent.at(message.data.str()).value());
        expected[index_of(message.id.origin)] += 3;
        ++received;
      }
    }
    BOOST_TEST(member->async_receive(1ms, cluster.error) == errc::timed_out);
  }
}

BOOST_AUTO_TEST_CASE_TEMPLATE(messages_may_be_empty_or_at_the_limit_but_no_larger, Channel, channels) {
  trio<Channel> cluster;
  cluster.start_all();
  BOOST_TEST(cluster.members[0]->async_broadcast(std::string(100'001, 'x'), cluster.error) ==
             errc::too_large);
  for (const std::size_t size : {0U, 100'000U}) {
    cluster.members[0]->async_broadcast(std::string(size, 'x'), cluster.ok);
    BOOST_TEST(as_set(cluster.members[0]->async_receive(cluster.ok)).at(0).data.size() == size);
  }
}

BOOST_AUTO_TEST_CASE_TEMPLATE(a_member_that_missed_trimmed_messages_is_told_of_the_gap, Channel, channels) {
  trio<Channel> cluster;
  cluster.start_all();
  cluster.stop(2);
  for (int i = 0; i < 10; ++i) {
    cluster.members[0]->async_broadcast(std::string(1000, 'x'), cluster.ok);
  }
  cluster.start(2, cluster.config_for(2));
  BOOST_TEST(cluster.members[2]->async_receive(cluster.error) == errc::gap);
  const message_id after = cluster.members[2]->async_broadcast("after", cluster.ok);
  while (as_set(cluster.members[2]->async_receive(cluster.ok)).back().id != after) {
  }
}

BOOST_AUTO_TEST_CASE_TEMPLATE(an_application_catches_up_and_restarts_from_checkpoints, Channel, channels) {
  trio<Channel> cluster;
  for (std::size_t i = 0; i < 3; ++i) {
    cluster.start_durable(i);
  }
  for (std::optional<Channel>& member : cluster.members) {
    member->async_broadcast("x", cluster.ok);
  }
  BOOST_TEST(cluster.members[0]->async_receive(cluster.error) == errc::invalid_argument);
  cluster.stop(2);
  for (int i = 0; i < 20; ++i) {
    cluster.members[0]->async_broadcast(std::string(1000, 'x'), cluster.ok);
  }
  cluster.stop(0);
  cluster.start_durable(0);
  cluster.start_durable(2);
  cluster.wait([&] { return cluster.tallies[0]->total == 20'003 && cluster.tallies[2]->total == 20'003; });
  BOOST_TEST(cluster.tallies[0]->installs > 0);
  BOOST_TEST(cluster.tallies[2]->installs > 0);
}

BOOST_FIXTURE_TEST_CASE(an_application_that_throws_stops_its_member, trio<scd::channel>) {
  for (std::size_t i = 0; i < 3; ++i) {
    start_durable(i);
  }
  members[0]->async_broadcast("poison", reply<message_id>{});
  wait([&] { return ended[1].done() || ended[2].done(); });
  const std::size_t first = ended[1].done() ? 1 : 2;
  BOOST_TEST(ended[first].error() == errc::application_failed);
  BOOST_TEST(members[first]->stop_reason() == "this message is not understood");
}

BOOST_FIXTURE_TEST_CASE(a_receiver_that_falls_behind_holds_up_only_itself, trio<scd::channel>) {
  for (std::size_t i = 0; i < 3; ++i) {
    scd::config settings = config_for(i);
    settings.max_retained_bytes = 1'000'000;
    settings.max_receive_bytes = i == 2 ? 1 : settings.max_receive_bytes;
    start(i, settings);
  }
  members[2]->async_broadcast("0", ok);
  for (int i = 1; i < 10; ++i) {
    members[0]->async_broadcast(std::to_string(i), ok);
  }
  BOOST_TEST(members[2]->async_status(ok).cut.total() == 1U);
  for (int i = 0; i < 10;) {
    for (const fifo::message& message : members[2]->async_receive(ok)) {
      BOOST_TEST(message.data == std::to_string(i++));
    }
  }
}

BOOST_FIXTURE_TEST_CASE(a_barrier_needs_a_majority_and_brings_what_was_delivered, trio<scd::channel>) {
  start_all();
  members[0]->async_broadcast("x", ok);
  members[2]->async_barrier(ok);
  BOOST_TEST(members[2]->async_status(ok).cut.total() == 1U);
  stop(0);
  stop(1);
  BOOST_TEST(members[2]->async_barrier(20ms, error) == errc::timed_out);
}

BOOST_FIXTURE_TEST_CASE(bad_settings_are_named, trio<fifo::channel>) {
  const auto refused = [this](void (*change)(scd::config&), const std::string& part) {
    scd::config settings = config_for(0);
    change(settings);
    test::check_refused([&] { start(0, settings); }, part);
  };
  refused([](scd::config& settings) { settings.first_start = settings.rejoin = true; },
          "first_start and rejoin");
  refused([](scd::config& settings) { settings.repair_delay = {}; }, "repair_delay");
  refused([](scd::config& settings) { settings.checkpoint_after_bytes = 0; }, "checkpoint_after_bytes");
}

/// The only member of its cluster, so it needs nobody else.
template <class Channel>
struct single : trio<Channel> {
  single() { settings.default_timeout = test::patience; }
  Channel& run() {
    this->start(0, settings);
    return *this->members[0];
  }

  net::loopback_cluster address{1};
  scd::config settings{member_id{1}, address.members()};
};

template <class... Last>
constexpr bool barrier_takes = requires(scd::channel member, Last... last) { member.async_barrier(last...); };
static_assert(barrier_takes<> && barrier_takes<time_point> && barrier_takes<void (*)(error_code)>);
static_assert(!barrier_takes<int> && !barrier_takes<int, reply<>> && !barrier_takes<std::string>);
static_assert(!barrier_takes<reply<>, duration> && !barrier_takes<duration, duration>);
static_assert(!barrier_takes<reply<>, asio::deferred_t>);

BOOST_AUTO_TEST_CASE_TEMPLATE(the_deadline_and_the_token_are_each_optional, Channel, channels) {
  single<Channel> rig;
  Channel& member = rig.run();
  member.async_broadcast("neither")(rig.ok);
  member.async_broadcast("token", rig.ok);
  member.async_broadcast("deadline", 1h)(rig.ok);
  member.async_broadcast("both", member.now() + 1h, rig.ok);
  member.async_broadcast({}, {}, rig.ok);
  member.async_broadcast("braced", {1h}, rig.ok);
  BOOST_TEST(member.async_broadcast("late", 0s)(rig.error) == errc::timed_out);
  BOOST_TEST(member.async_broadcast("late", 0s, rig.error) == errc::timed_out);
  [[maybe_unused]] const auto never_started = member.async_broadcast("unsent");

  const reply<message_id> last;
  member.async_broadcast("move-only", [answer = std::make_unique<reply<message_id>>(last)](
                                          error_code error, message_id id) { (*answer)(error, id); });
  rig.wait([&] { return last.done(); });
  BOOST_TEST((last.value().number == sequence_number{7}));
}

BOOST_AUTO_TEST_CASE_TEMPLATE(the_default_timeout_spares_a_receive_without_a_deadline, Channel, channels) {
  single<Channel> rig;
  rig.settings.default_timeout = 1ms;
  Channel& member = rig.run();
  std::vector<error_code> results;
  const auto record = [&](error_code error, const auto& /*received*/) { results.push_back(error); };
  member.async_receive(record);
  member.async_receive()(record);
  BOOST_TEST(member.async_receive({}, rig.error) == errc::timed_out);
  rig.stop(0);
  BOOST_TEST((results == std::vector<error_code>{errc::stopped, errc::stopped}));
}

/// Ends in a receive that nothing answers.
asio::awaitable<void> await_without_tokens(scd::channel& member, std::vector<std::string>& seen) {
  co_await member.async_broadcast("echo");
  co_await member.async_barrier(1h);
  const scd::message_set set = co_await member.async_receive();
  seen.push_back(set.at(0).data.str());
  for (const deadline limit : {deadline{1ms}, deadline::never()}) {
    try {
      co_await member.async_receive(limit);
    } catch (const boost::system::system_error& thrown) {
      seen.push_back(thrown.code().message());
    }
  }
}

BOOST_FIXTURE_TEST_CASE(a_call_without_a_token_is_awaited_and_throws_its_error, single<scd::channel>) {
  std::vector<std::string> seen;
  asio::cancellation_signal signal;
  bool returned = false;
  const auto on_return = [&](const std::exception_ptr& thrown) { returned = !thrown; };
  asio::co_spawn(io, await_without_tokens(run(), seen),
                 asio::bind_cancellation_slot(signal.slot(), on_return));
  wait([&] { return seen.size() == 2; });
  signal.emit(asio::cancellation_type::terminal);
  wait([&] { return returned; });
  const std::vector<std::string> wanted{"echo", make_error_code(errc::timed_out).message(),
                                        make_error_code(errc::cancelled).message()};
  BOOST_TEST(seen == wanted, boost::test_tools::per_element());
}

/// Stores nothing. The function that is named in `held` waits until the gate is open.
class gated_storage final : public fifo::storage {
 public:
  explicit gated_storage(std::string held) : held_(std::move(held)) {}

  std::atomic<bool> reached = false;
  std::atomic<bool> gate_open = false;
  std::atomic<bool> broken = false;
  std::atomic<int> closes = 0;

 private:
  void pass(std::string_view function) {
    if (function == held_) {
      reached = true;
      static_cast<void>(test::wait_until([this] { return gate_open.load(); }));
    }
  }

  void open() override { pass("open"); }
  std::optional<bytes> read_metadata() override { return std::nullopt; }
  void read_checkpoint(const std::function<void(std::string_view)>& /*visit*/) override {}
  void read_entries(const std::function<void(fifo::entry_record)>& /*visit*/) override {}
  void write(std::span<const fifo::storage_record> /*records*/) override {
    pass("write");
    if (broken) {
      throw failure{errc::storage_failed, "it broke"};
    }
  }
  bool work_while_idle() override {
    pass("work_while_idle");
    return false;
  }
  void close() noexcept override {
    pass("close");
    ++closes;
  }

  std::string held_;
};

BOOST_AUTO_TEST_CASE(a_stop_waits_for_whatever_the_storage_is_doing_and_then_closes_it) {
  for (const char* function : {"open", "write", "work_while_idle"}) {
    BOOST_TEST_INFO_SCOPE(function);
    single<scd::channel> rig;
    const auto disk = std::make_shared<gated_storage>(function);
    rig.settings.storage = disk;
    scd::channel& member = rig.run();
    rig.wait([&] { return disk->reached.load(); });
    const reply<message_id> sent;
    member.async_broadcast("x", sent);
    rig.members[0].reset();
    rig.wait([&] { return sent.done(); });
    BOOST_TEST((sent.error() && !rig.ended[0].done()));
    disk->gate_open = true;
    rig.wait([&] { return rig.ended[0].done(); });
    BOOST_TEST((!rig.ended[0].error() && disk->closes == 1));
    rig.wait([&] { return rig.io.stopped(); });
  }
}

BOOST_AUTO_TEST_CASE(destroying_the_context_closes_the_storage_and_frees_the_member_wherever_it_waits) {
  for (const std::string function : {"open", "write", "work_while_idle", "close", "none"}) {
    BOOST_TEST_INFO_SCOPE(function);
    const auto disk = std::make_shared<gated_storage>(function);
    {
      single<scd::channel> rig;
      rig.settings.storage = disk;
      const auto member = std::make_shared<scd::channel>(rig.io.get_executor(), rig.settings);
      member->async_run([member](error_code /*error*/) {});
      if (function == "close" || function == "none") {
        member->async_broadcast("x", rig.ok);
      }
      if (function == "close") {
        member->stop();
      }
      rig.wait([&] { return function == "none" || disk->reached; });
      disk->gate_open = true;
    }
    BOOST_TEST(disk->closes == 1);
    BOOST_TEST(disk.use_count() == 1);
  }
}

BOOST_FIXTURE_TEST_CASE(a_write_follows_idle_work_and_one_that_fails_stops_the_member, single<scd::channel>) {
  const auto disk = std::make_shared<gated_storage>("work_while_idle");
  settings.storage = disk;
  scd::channel& member = run();
  wait([&] { return disk->reached.load(); });
  const reply<message_id> sent;
  member.async_broadcast("x", sent);
  member.async_status(ok);
  BOOST_TEST(!sent.done());
  disk->gate_open = true;
  wait([&] { return sent.done(); });
  BOOST_TEST(!sent.error());

  disk->broken = true;
  BOOST_TEST(member.async_broadcast("y", error) == errc::outcome_unknown);
  wait([&] { return ended[0].done(); });
  BOOST_TEST(ended[0].error() == errc::storage_failed);
  BOOST_TEST(disk->closes == 1);
}

}  // namespace
