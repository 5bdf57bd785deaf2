#include "support/blocking.hpp"
#include "support/refusal.hpp"
#include "support/temp_dir.hpp"

#include <setcast/fifo/channel.hpp>
#include <setcast/journal/journal.hpp>
#include <setcast/net/loopback_cluster.hpp>
#include <setcast/scd/channel.hpp>

#include <boost/asio/io_context.hpp>
#include <boost/mpl/list.hpp>

namespace {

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

}  // namespace
