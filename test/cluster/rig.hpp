#pragma once

#include "common/local_cluster.hpp"
#include "torture/load.hpp"

#include <boost/test/results_collector.hpp>
#include <boost/test/unit_test.hpp>
#include <support/proxy.hpp>
#include <support/temp_dir.hpp>
#include <support/wait.hpp>

#include <algorithm>
#include <iostream>

namespace setcast::test {

inline constexpr member_id one{1};
inline constexpr member_id two{2};
inline constexpr member_id three{3};

struct rig_options {
  std::size_t size = 3;
  bool durable = true;
  std::vector<std::string> flags{};
  bool proxied = false;
};

/// Limits under which a short test meets checkpoints and their transfer.
inline std::vector<std::string> small_logs() {
  return {"--checkpoint-after-bytes", "16KiB", "--max-retained-bytes", "16KiB"};
}

/// A cluster of real replicas, none started, that shows their logs if the test fails.
class rig {
 public:
  explicit rig(const rig_options& options = {})
      : network{options.proxied ? std::make_unique<proxy>(options.size) : nullptr},
        cluster{cluster_options_for(options)} {}
  rig(const rig&) = delete;
  rig& operator=(const rig&) = delete;

  ~rig() {
    namespace unit_test = boost::unit_test;
    const auto& so_far = unit_test::results_collector.results(unit_test::framework::current_test_case_id());
    const bool failed = std::uncaught_exceptions() != 0 || so_far.p_assertions_failed != 0;
    for (const member_id id : cluster.ids()) {
      if (failed) {
        const std::string log = cluster.log(id);
        std::cout << "--- member " << id << '\n'
                  << log.substr(log.size() - std::min<std::size_t>(log.size(), 3000)) << '\n';
      }
      // Before the clients are joined, which may be waiting for an answer.
      cluster.wipe(id);
    }
  }

  void start_under_load() {
    cluster.start_all();
    clients.emplace(cluster);
    await_service(cluster.ids());
  }

  /// Waits until every client of these members has completed a new update.
  void await_service(const std::vector<member_id>& members) const {
    const std::int64_t since = clients->now_us();
    for (const member_id id : members) {
      BOOST_TEST_REQUIRE(wait_until([&] { return clients->has_served_since(id, since); }),
                         "member " << id << " serves its clients");
    }
  }

  std::vector<member_id> all_but(const std::vector<member_id>& some) const {
    auto others = cluster.ids();
    std::erase_if(others, [&](member_id id) { return std::ranges::count(some, id) != 0; });
    return others;
  }

  /// Runs `disturb`, after which all members must serve again. The others must fail no operation meanwhile.
  template <class Function>
  void disturb_only(const std::vector<member_id>& victims, Function disturb) {
    const std::int64_t since = clients->now_us();
    disturb();
    await_service(cluster.ids());
    for (const member_id id : all_but(victims)) {
      const auto errors = clients->failures_since(id, since);
      BOOST_TEST_REQUIRE(errors.empty(), "member " << id << " failed: " << (errors.empty() ? "" : errors[0]));
    }
  }

  /// No acknowledged update is lost or applied twice, no read was stale, and all members agree.
  void check_history() {
    clients->stop();
    for (const member_id id : cluster.ids()) {
      BOOST_TEST_REQUIRE(clients->read_everything(id));
    }
    const auto violation = torture::find_violation(clients->events());
    BOOST_TEST(!violation, violation.value_or(""));
    BOOST_TEST(wait_until([&] { return torture::have_same_state(cluster); }));
  }

  void put(member_id id, const std::string& key, const std::string& value) const {
    const auto answer = cluster.client(id).put("/v1/registers/" + key + "?timeout_ms=25000", value);
    BOOST_TEST_REQUIRE(answer.status == 204U, "PUT " << key << ": " << answer.body);
  }

  std::string get(member_id id, const std::string& key) const {
    return cluster.client(id).get("/v1/registers/" + key + "?timeout_ms=25000").body;
  }

  bool has_logged(member_id id, const std::string& text) const {
    return cluster.log(id).find(text) != std::string::npos;
  }

  /// Waits until the member's status says that it cannot join without exactly these.
  bool waits_for(member_id id, const std::vector<std::size_t>& others) const {
    return wait_until([&] {
      const auto status = torture::status_of(cluster, id);
      return status.role == "joining" && status.waiting_for == others;
    });
  }

  /// Another process for member `id`, with ports of its own.
  app::process start_twin(member_id id, std::vector<std::string> flags) const {
    flags.insert(flags.end(), {"--id", to_string(id), "--members", cluster.members(), "--listen",
                               to_string(spare_ports_.address_of(one)), "--http",
                               to_string(spare_ports_.address_of(two))});
    std::filesystem::remove(twin_log());
    return app::process{{.program = SETCAST_REPLICA, .arguments = flags, .output = twin_log()}};
  }

  std::filesystem::path twin_log() const { return directory.path() / "twin.log"; }

  temp_dir directory;
  std::unique_ptr<proxy> network;
  app::local_cluster cluster;
  std::optional<torture::load> clients;

 private:
  app::cluster_options cluster_options_for(const rig_options& options) const {
    app::cluster_options result{SETCAST_REPLICA, directory.path(), options.size, options.durable,
                                options.flags};
    for (std::size_t i = 0; network && i < options.size; ++i) {
      result.members = network->members();
      result.member_flags[member_at(i)] = {"--listen", to_string(network->listen_address(member_at(i)))};
    }
    return result;
  }

  net::loopback_cluster spare_ports_{2};
};

/// The process ends by itself with 1, and its log gives this reason.
inline void check_stops(const app::process& process, const std::filesystem::path& log,
                        const std::string& reason) {
  BOOST_TEST_REQUIRE(process.wait(patience).value_or(-1) == 1);
  const std::string said = app::read_file(log);
  BOOST_TEST(said.find(reason) != std::string::npos, "expected \"" << reason << "\" in: " << said);
}

inline void check_stops(const rig& r, member_id id, const std::string& reason) {
  check_stops(r.cluster.process_of(id), r.cluster.log_file(id), reason);
}

inline void replace_directory(const std::filesystem::path& target, const std::filesystem::path& source) {
  std::filesystem::remove_all(target);
  std::filesystem::copy(source, target, std::filesystem::copy_options::recursive);
}

}  // namespace setcast::test
