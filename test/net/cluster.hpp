#pragma once

#include <setcast/net/loopback_cluster.hpp>
#include <setcast/net/mesh.hpp>

#include <boost/asio/io_context.hpp>
#include <boost/test/unit_test.hpp>
#include <support/captured_log.hpp>
#include <support/proxy.hpp>
#include <support/wait.hpp>

#include <functional>
#include <list>
#include <map>
#include <set>
#include <source_location>

namespace setcast::test {

using namespace std::chrono_literals;

inline constexpr member_id one{1};
inline constexpr member_id two{2};
inline constexpr member_id three{3};

/// Reconnects quickly. No link times out within a test's patience, so none goes down by chance.
inline net::config settings_for(member_id id, const std::string& members) {
  net::config settings{id, members};
  settings.heartbeat_interval = 20ms;
  settings.link_timeout = 2 * patience;
  settings.min_reconnect_delay = 2ms;
  settings.max_reconnect_delay = 20ms;
  return settings;
}

inline net::config settings_for(member_id id, const net::loopback_cluster& addresses) {
  return settings_for(id, addresses.members());
}

inline net::config settings_for(member_id id, const proxy& network) {
  net::config settings = settings_for(id, network.members());
  settings.listen = network.listen_address(id);
  return settings;
}

/// For the tests that wait for a timeout.
inline net::config impatient(net::config settings) {
  settings.link_timeout = 500ms;
  return settings;
}

/// A running mesh, and all that it has reported.
struct process {
  process(boost::asio::io_context& io, net::config settings)
      : id(settings.self),
        log("member " + to_string(id)),
        mesh(io.get_executor(), with_log(std::move(settings))) {
    mesh.async_run([this](error_code error) { ended = error; });
  }

  void keep_receiving() {
    mesh.async_receive([this](error_code error, const net::event& next) {
      if (!error) {
        record(next);
        keep_receiving();
      }
    });
  }

  void send(member_id to, bytes data) {
    mesh.async_send(to, std::move(data), [this](error_code error) { ++sends[error]; });
  }

  member_id id;
  captured_log log;
  net::mesh mesh;
  std::optional<error_code> ended;
  std::set<member_id> up;
  std::map<member_id, std::size_t> downs;
  std::map<member_id, std::vector<std::string>> frames;
  std::map<error_code, std::size_t> sends;

 private:
  net::config with_log(net::config settings) const {
    settings.logger = log.logger();
    return settings;
  }

  /// Every test checks in this way that links go up and down in turn, and carry frames only while up.
  void record(const net::event& next) {
    const bool was_up = up.contains(next.peer);
    if (was_up == (next.kind == net::event::type::link_up)) {
      BOOST_ERROR("an event does not fit the state of the link to member " << next.peer);
    }
    if (next.kind == net::event::type::frame) {
      frames[next.peer].push_back(next.data.str());
    } else if (next.kind == net::event::type::link_up) {
      up.insert(next.peer);
    } else {
      up.erase(next.peer);
      ++downs[next.peer];
    }
  }
};

/// Processes on one `io_context`, which runs only while the test waits.
struct cluster {
  process& start_without_receiving(net::config settings) {
    return processes.emplace_back(io, std::move(settings));
  }

  process& start(net::config settings) {
    process& started = start_without_receiving(std::move(settings));
    started.keep_receiving();
    return started;
  }

  void stop(process& which) {
    which.mesh.stop();
    await([&] { return which.ended.has_value(); });
  }

  void await(const std::function<bool()>& condition,
             std::source_location caller = std::source_location::current()) {
    if (!run_until(io, condition)) {
      std::string logs;
      for (const process& each : processes) {
        logs += "\nmember " + to_string(each.id) + ":\n" + each.log.text();
      }
      BOOST_FAIL("waited in vain at " << caller.file_name() << ':' << caller.line() << logs);
    }
  }

  void await_link(const process& a, const process& b,
                  std::source_location caller = std::source_location::current()) {
    await([&] { return a.up.contains(b.id) && b.up.contains(a.id); }, caller);
  }

  void await_log(const process& where, const std::string& part,
                 std::source_location caller = std::source_location::current()) {
    await([&] { return where.log.contains(part); }, caller);
  }

  /// Waits for the link, and for a new frame to cross it in each direction.
  void check_talk(process& a, process& b, std::source_location caller = std::source_location::current()) {
    await_link(a, b, caller);
    const std::string text = "talk " + std::to_string(++talks);
    a.send(b.id, text);
    b.send(a.id, text);
    const auto heard = [&](const std::vector<std::string>& got) {
      return !got.empty() && got.back() == text;
    };
    await([&] { return heard(a.frames[b.id]) && heard(b.frames[a.id]); }, caller);
    BOOST_TEST(std::ranges::count(a.frames[b.id], text) == 1);
    BOOST_TEST(std::ranges::count(b.frames[a.id], text) == 1);
  }

  /// Waits until both ends have lost the link that `fault` strikes. A fault may also strike a connection in
  /// its handshake, which then comes up and goes down at one end, so downs cannot be counted exactly.
  void break_link(process& a, process& b, const std::function<void()>& fault,
                  std::source_location caller = std::source_location::current()) {
    const std::size_t a_downs = a.downs[b.id];
    const std::size_t b_downs = b.downs[a.id];
    fault();
    await([&] { return a.downs[b.id] > a_downs && b.downs[a.id] > b_downs; }, caller);
  }

  /// For showing that something does not happen.
  void let_pass(duration time) {
    io.restart();
    io.run_for(time);
  }

  boost::asio::io_context io;
  std::list<process> processes;
  std::size_t talks = 0;
};

}  // namespace setcast::test
