#include "cluster.hpp"

#include <boost/asio/any_completion_handler.hpp>
#include <boost/asio/bind_allocator.hpp>
#include <boost/asio/bind_cancellation_slot.hpp>
#include <boost/asio/co_spawn.hpp>
#include <boost/asio/deferred.hpp>
#include <boost/asio/detached.hpp>
#include <boost/asio/use_awaitable.hpp>
#include <boost/asio/use_future.hpp>
#include <support/refusal.hpp>

#include <atomic>
#include <memory_resource>

namespace setcast::test {
namespace {

namespace asio = boost::asio;

/// Every result that the handlers were given.
struct calls {
  auto handler() {
    return [this](error_code error, const auto&... /*value*/) { results.push_back(error); };
  }
  auto cancellable() { return asio::bind_cancellation_slot(signal.slot(), handler()); }

  std::vector<error_code> results;
  asio::cancellation_signal signal;
};

/// Member 2 is not running unless a test starts it.
struct api_fixture : cluster {
  /// Waits for the results, and checks that no further one is on its way.
  void expect(calls& made, const std::vector<error_code>& wanted,
              std::source_location caller = std::source_location::current()) {
    await([&] { return made.results.size() >= wanted.size(); }, caller);
    let_pass(1ms);
    BOOST_TEST_INFO("at line " << caller.line());
    BOOST_TEST(std::exchange(made.results, {}) == wanted, boost::test_tools::per_element());
  }

  net::loopback_cluster addresses{2};
  net::config settings = settings_for(one, addresses);
  calls made;
};

asio::awaitable<std::string> greet_and_listen(net::mesh& mesh) {
  co_await mesh.async_send(two, "hello", asio::use_awaitable);
  for (;;) {
    const net::event next = co_await mesh.async_receive(asio::use_awaitable);
    if (next.kind == net::event::type::frame) {
      co_return next.data.str();
    }
  }
}

class counting_memory final : public std::pmr::memory_resource {
 public:
  std::size_t bytes_in_use = 0;

 private:
  void* do_allocate(std::size_t size, std::size_t alignment) override {
    bytes_in_use += size;
    return std::pmr::new_delete_resource()->allocate(size, alignment);
  }
  void do_deallocate(void* block, std::size_t size, std::size_t alignment) override {
    bytes_in_use -= size;
    std::pmr::new_delete_resource()->deallocate(block, size, alignment);
  }
  [[nodiscard]] bool do_is_equal(const memory_resource& other) const noexcept override {
    return this == &other;
  }
};

/// Stands for the layers above, whose updates reach a point of no return, and whose code may throw.
class upper_layer : public runnable {
 public:
  explicit upper_layer(const executor_type& executor) : runnable(std::make_shared<shell>(executor)) {}

  template <class Token>
  void async_update(bool throws, deadline limit, Token&& token) {
    launch(update{throws}, limit, std::forward<Token>(token));
  }

 private:
  struct update final : detail::operation {
    using result_type = void;
    explicit update(bool fails) : throws(fails) {}
    [[nodiscard]] bool irrevocable() const override { return !throws; }
    void on_start() override {
      if (throws) {
        throw std::runtime_error{"it broke"};
      }
    }
    bool throws;
  };

  struct shell final : detail::dispatcher {
    explicit shell(const executor_type& executor) : dispatcher(executor, 1U << 20U, deadline{}) {}
    task take_part() override {
      while (!stopping()) {
        co_await next_turn();
      }
    }
  };
};

}  // namespace

BOOST_FIXTURE_TEST_SUITE(api, api_fixture)

BOOST_AUTO_TEST_CASE(a_bad_configuration_throws_from_the_constructor) {
  settings.self = three;
  check_refused([&] { return net::mesh{io.get_executor(), settings}; }, "not in the member list");
}

BOOST_AUTO_TEST_CASE(a_call_that_fails_at_once_still_does_not_complete_inline) {
  settings.max_message_bytes = 3;
  process& a = start(settings);
  asio::post(io, [&] {
    a.mesh.async_send(one, "", made.handler());
    a.mesh.async_send(three, "", made.handler());
    a.mesh.async_send(anyone, "", made.handler());
    a.mesh.async_send(two, "four", made.handler());
    a.mesh.async_run(made.handler());
    BOOST_TEST(made.results.empty());
  });
  expect(made, {errc::invalid_argument, errc::invalid_argument, errc::invalid_argument, errc::too_large,
                errc::already_running});
  stop(a);
  asio::post(io, [&] {
    a.mesh.async_receive(made.handler());
    BOOST_TEST(made.results.empty());
  });
  expect(made, {errc::stopped});
}

BOOST_AUTO_TEST_CASE(a_handler_runs_on_its_own_executor_and_keeps_that_busy) {
  asio::io_context other;
  process& a = start(settings);
  a.mesh.async_send(two, "", asio::bind_executor(other, made.handler()));
  other.poll();
  BOOST_TEST(!other.stopped());
  stop(a);
  io.poll();
  BOOST_TEST(made.results.empty());
  other.run();
  BOOST_TEST(made.results.size() == 1U);
}

BOOST_AUTO_TEST_CASE(coroutines_and_deferred_calls_work_and_may_precede_async_run) {
  net::mesh mesh{io.get_executor(), settings};
  process& b = start(settings_for(two, addresses));
  std::string heard;
  asio::co_spawn(io, greet_and_listen(mesh),
                 [&](const std::exception_ptr& /*thrown*/, std::string text) { heard = std::move(text); });
  auto later = mesh.async_send(two, std::string{"later"}, asio::deferred);
  io.poll();
  mesh.async_run(asio::detached);
  b.send(one, "reply");
  await([&] { return heard == "reply"; });
  std::move(later)(made.handler());
  expect(made, {error_code{}});
  await([&] { return b.frames[one].size() == 2; });
  BOOST_TEST((b.frames[one] == std::vector<std::string>{"hello", "later"}));
}

BOOST_AUTO_TEST_CASE(a_call_without_a_token_is_deferred) {
  settings.default_timeout = 1ms;
  net::mesh mesh{io.get_executor(), settings};
  calls patient;
  mesh.async_run()(patient.handler());
  mesh.async_receive()(patient.handler());
  mesh.async_send(two, "")(made.handler());
  mesh.async_receive(2ms)(made.handler());
  mesh.async_sleep(3ms)(made.handler());
  expect(made, {errc::timed_out, errc::timed_out, error_code{}});
  mesh.async_shutdown()(made.handler());
  expect(made, {error_code{}});
  expect(patient, {errc::stopped, error_code{}});
}

BOOST_AUTO_TEST_CASE(a_cancelled_call_sends_nothing_and_loses_nothing) {
  process& a = start_without_receiving(settings);
  using enum asio::cancellation_type;
  for (const asio::cancellation_type type : {terminal, partial, total}) {
    a.mesh.async_send(two, "cancelled", made.cancellable());
    made.signal.emit(type);
    expect(made, {errc::cancelled});
    a.mesh.async_receive(made.cancellable());
    io.poll();
    made.signal.emit(type);
    made.signal.emit(type);
    expect(made, {errc::cancelled});
    BOOST_TEST(!made.signal.slot().has_handler());
  }
  process& b = start(settings_for(two, addresses));
  a.keep_receiving();
  check_talk(a, b);
  BOOST_TEST(b.frames[one].size() == 1U);
}

BOOST_AUTO_TEST_CASE(cancelling_async_run_stops_the_member) {
  net::mesh mesh{io.get_executor(), settings};
  mesh.async_run(made.cancellable());
  mesh.async_receive(made.handler());
  made.signal.emit(asio::cancellation_type::terminal);
  expect(made, {errc::stopped, errc::cancelled});
  BOOST_TEST(mesh.stop_reason() == "async_run was cancelled");
}

BOOST_AUTO_TEST_CASE(total_cancellation_does_not_stop_the_member) {
  using enum asio::cancellation_type;
  net::mesh mesh{io.get_executor(), settings};
  calls shutdown;
  mesh.async_run(made.cancellable());
  mesh.async_send(two, "", shutdown.handler());
  mesh.async_shutdown(shutdown.cancellable());
  for (const asio::cancellation_type type : {total, partial, total | partial}) {
    made.signal.emit(total);
    shutdown.signal.emit(type);
    expect(made, {});
    expect(shutdown, {});
  }
  shutdown.signal.emit(all);
  expect(shutdown, {errc::stopped, errc::cut_short});
  expect(made, {error_code{}});
}

BOOST_AUTO_TEST_CASE(partial_cancellation_stops_the_member) {
  net::mesh mesh{io.get_executor(), settings};
  mesh.async_run(made.cancellable());
  made.signal.emit(asio::cancellation_type::partial);
  expect(made, {errc::cancelled});
}

BOOST_AUTO_TEST_CASE(one_comparison_fits_both_our_cancellation_and_asios) {
  for (const error_code error : {error_code{errc::cancelled}, error_code{asio::error::operation_aborted}}) {
    BOOST_TEST((error == boost::system::errc::operation_canceled));
    BOOST_TEST((error == std::errc::operation_canceled));
  }
  BOOST_TEST((error_code{errc::timed_out} == std::errc::timed_out));
}

BOOST_AUTO_TEST_CASE(a_call_lives_in_its_handlers_memory_which_is_free_before_the_upcall) {
  counting_memory memory;
  const auto record = [&](error_code error) {
    BOOST_TEST(memory.bytes_in_use == 0U);
    made.results.push_back(error);
  };
  const auto handler = [&] {
    return asio::bind_allocator(std::pmr::polymorphic_allocator<char>{&memory},
                                asio::bind_cancellation_slot(made.signal.slot(), record));
  };
  const auto cancel = [&] {
    io.restart();
    io.poll();
    BOOST_TEST(memory.bytes_in_use != 0U);
    made.signal.emit(asio::cancellation_type::terminal);
    made.signal.emit(asio::cancellation_type::terminal);
    expect(made, {errc::cancelled});
  };
  net::mesh mesh{io.get_executor(), settings};
  mesh.async_send(two, "", handler());
  cancel();
  mesh.async_send(two, "", asio::bind_executor(io, handler()));
  cancel();
  mesh.async_send(one, "", handler());
  expect(made, {errc::invalid_argument});
  mesh.async_send(one, "", asio::any_completion_handler<void(error_code)>{made.handler()});
  expect(made, {errc::invalid_argument});
  {
    asio::io_context doomed;
    net::mesh abandoned{doomed.get_executor(), settings};
    abandoned.async_send(two, "", handler());
    doomed.poll();
  }
  BOOST_TEST(memory.bytes_in_use == 0U);
}

BOOST_AUTO_TEST_CASE(a_planned_stop_waits_until_the_peer_has_read_every_frame) {
  net::config slow = settings_for(two, addresses);
  slow.max_receive_bytes = 1;
  process& a = start(settings);
  process& b = start_without_receiving(slow);
  await([&] { return !a.up.empty(); });
  a.send(two, "first");
  a.send(two, std::string(500'000, 'x'));
  a.mesh.async_shutdown(made.handler());
  a.send(two, "refused");
  await([&] { return a.sends[error_code{}] == 2 && a.sends[errc::stopped] == 1; });
  expect(made, {});
  BOOST_TEST(a.mesh.diagnosis() == "this member is shutting down");
  b.keep_receiving();
  expect(made, {error_code{}});
  await([&] { return b.downs[one] != 0; });
  BOOST_TEST(b.frames[one].size() == 2U);
  await([&] { return b.mesh.diagnosis().starts_with("there is no link to member 1 (127.0.0.1:"); });
}

BOOST_AUTO_TEST_CASE(deadlines_expire_no_sooner_than_asked_and_the_default_spares_receiving) {
  settings.default_timeout = 10ms;
  process& a = start_without_receiving(settings);
  calls patient;
  a.mesh.async_receive(patient.handler());
  a.mesh.async_send(two, "patient", deadline::never(), patient.handler());
  const time_point begun = std::chrono::steady_clock::now();
  a.mesh.async_send(two, "default", made.handler());
  a.mesh.async_send(two, "absolute", begun + 20ms, made.handler());
  a.mesh.async_receive(50ms, made.handler());
  expect(made, {errc::timed_out, errc::timed_out, errc::timed_out});
  BOOST_TEST((std::chrono::steady_clock::now() - begun >= 50ms));

  process& b = start(settings_for(two, addresses));
  expect(patient, {error_code{}, error_code{}});
  a.mesh.async_send(two, "late on a live link", begun, made.handler());
  a.mesh.async_send(two, "last", deadline::never(), made.handler());
  expect(made, {errc::timed_out, error_code{}});
  await([&] { return b.frames[one].size() >= 2; });
  BOOST_TEST((b.frames[one] == std::vector<std::string>{"patient", "last"}));
}

BOOST_AUTO_TEST_CASE(waiting_calls_are_bounded_and_room_comes_back) {
  settings.max_pending_bytes = 250'000;
  process& a = start(settings);
  const bytes large = std::string(100'000, 'x');
  for (int i = 0; i < 5; ++i) {
    a.mesh.async_send(two, large, made.handler());
  }
  expect(made, {errc::overloaded, errc::overloaded});
  process& b = start(settings_for(two, addresses));
  expect(made, {error_code{}, error_code{}, error_code{}});
  check_talk(a, b);
}

BOOST_AUTO_TEST_CASE(sends_that_wait_for_room_are_kept_for_the_next_link) {
  net::config full = settings_for(two, addresses);
  full.max_receive_bytes = 1;
  process& a = start(settings);
  process& b = start_without_receiving(full);
  await([&] { return !a.up.empty(); });
  const bytes large = std::string(1'000'000, 'x');
  for (int i = 0; i < 60; ++i) {
    a.send(two, large);
  }
  await([&] { return !a.sends.empty(); });
  b.mesh.stop();
  await([&] { return a.up.empty(); });
  BOOST_TEST(a.sends[error_code{}] < 60U);
  start(settings_for(two, addresses));
  await([&] { return a.sends[error_code{}] == 60; });
}

BOOST_AUTO_TEST_CASE(destruction_completes_everything_and_frees_the_port) {
  for (int round = 0; round < 40; ++round) {
    cluster group;
    process& b = group.start(settings_for(two, addresses));
    {
      net::mesh mesh{group.io.get_executor(), settings};
      mesh.async_run(made.handler());
      mesh.async_send(two, "", made.handler());
      mesh.async_receive(1h, made.handler());
      // Each round gets a little further into the handshake.
      for (int step = 0; step < round; ++step) {
        group.io.poll_one();
      }
    }
    b.mesh.stop();
    group.let_pass(patience);
    BOOST_TEST(group.io.stopped(), "the io_context runs out of work");
    BOOST_REQUIRE_EQUAL(made.results.size(), 3U);
    BOOST_TEST(!std::exchange(made.results, {}).back());
  }
}

BOOST_AUTO_TEST_CASE(assignment_stops_the_old_member_and_moves_the_new) {
  net::mesh mesh{io.get_executor(), settings};
  mesh.async_run(made.handler());
  mesh = net::mesh{io.get_executor(), settings};
  expect(made, {error_code{}});
  mesh.async_run(asio::detached);
  mesh.async_send(two, "", made.handler());
  start(settings_for(two, addresses));
  expect(made, {error_code{}});
}

BOOST_AUTO_TEST_CASE(destroying_the_context_frees_a_mesh_that_its_own_handler_owns) {
  std::weak_ptr<net::mesh> watched;
  {
    cluster doomed;
    const auto mesh = std::make_shared<net::mesh>(doomed.io.get_executor(), settings);
    watched = mesh;
    mesh->async_run([mesh](error_code /*error*/) {});
    const process& b = doomed.start(settings_for(two, addresses));
    doomed.await([&] { return !b.up.empty(); });
  }
  BOOST_TEST(watched.expired());
}

BOOST_AUTO_TEST_CASE(an_update_past_recall_has_an_unknown_outcome) {
  upper_layer layer{io.get_executor()};
  layer.async_update(false, 1ms, made.handler());
  expect(made, {errc::outcome_unknown});
  layer.async_update(false, deadline{}, made.cancellable());
  made.signal.emit(asio::cancellation_type::total);
  expect(made, {});
  made.signal.emit(asio::cancellation_type::terminal);
  expect(made, {errc::outcome_unknown});
  layer.async_update(false, deadline{}, made.handler());
  layer.stop();
  expect(made, {errc::outcome_unknown});
}

BOOST_AUTO_TEST_CASE(an_operation_that_throws_stops_the_member_and_strands_no_call) {
  upper_layer layer{io.get_executor()};
  layer.async_run(made.handler());
  layer.async_update(true, deadline{}, made.handler());
  layer.async_update(false, deadline{}, made.handler());
  expect(made, {errc::stopped, errc::application_failed, errc::stopped});
  BOOST_TEST(layer.stop_reason() == "it broke");
}

BOOST_AUTO_TEST_CASE(many_threads_may_call_run_and_stop) {
  constexpr std::size_t threads = 4;
  constexpr int each = 500;
  net::mesh a{io.get_executor(), settings};
  net::mesh b{io.get_executor(), settings_for(two, addresses)};
  a.async_run(asio::detached);
  b.async_run(asio::detached);
  std::atomic<std::size_t> completed = 0;
  const auto count = [&](error_code /*error*/) { ++completed; };
  std::vector<std::jthread> workers;
  for (std::size_t thread = 0; thread < threads; ++thread) {
    workers.emplace_back([&] { io.run_for(patience); });
    workers.emplace_back([&, thread] {
      for (int i = 0; i < 2 * each; ++i) {
        a.async_send(two, std::to_string(thread) + std::to_string(i), count);
      }
      a.async_send(one, "", count);
    });
  }
  // The stop comes while half of the frames are still to be received.
  std::array<int, threads> next{};
  for (std::size_t received = 0; received < threads * each;) {
    const std::string text = b.async_receive(patience, asio::use_future).get().data.str();
    if (!text.empty()) {
      BOOST_TEST(std::stoi(text.substr(1)) == next.at(std::stoul(text.substr(0, 1)))++);
      ++received;
    }
  }
  workers.emplace_back([&] { a.stop(); });
  workers.emplace_back([&] { b.stop(); });
  workers.clear();
  let_pass(patience);
  BOOST_TEST(completed == threads * (2 * each + 1));
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace setcast::test
