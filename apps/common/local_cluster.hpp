#pragma once

#include "common/http_client.hpp"
#include "common/process.hpp"

#include <setcast/net/loopback_cluster.hpp>

#include <map>

namespace setcast::app {

struct cluster_options {
  /// The setcast-replica to run.
  std::filesystem::path program{};
  /// Holds `member-ID.log` and the data directory `member-ID`. It is made if need be, and never removed.
  std::filesystem::path directory{};
  std::size_t size = 3;
  bool durable = false;
  /// Given to every member, at every start.
  std::vector<std::string> flags{};
  /// Given to one member, at every start.
  std::map<member_id, std::vector<std::string>> member_flags{};
  /// The member list, in place of free ports: a proxy's, say, with --listen among the `member_flags`.
  std::string members{};
  /// Member 1 serves HTTP on this port, and the others on those after it. 0 picks free ports.
  std::uint16_t first_http_port = 0;
  /// Whether the flags turn on HTTPS, and how `client` then connects.
  bool https = false;
  client_options client{};
};

/// Real replicas on loopback. Each keeps its ports when it is restarted, and all are killed at the end.
/// Calls about different members may come from different threads; the addresses may be read from any.
class local_cluster {
 public:
  /// Reserves the ports, and starts nothing.
  explicit local_cluster(cluster_options options);

  [[nodiscard]] std::size_t size() const { return options_.size; }
  [[nodiscard]] std::vector<member_id> ids() const;
  /// The value of --members.
  [[nodiscard]] const std::string& members() const { return options_.members; }
  [[nodiscard]] endpoint endpoint_of(member_id id) const { return endpoints_.at(index_of(id)); }
  /// Every member's URL, with commas between.
  [[nodiscard]] std::string endpoints() const;
  [[nodiscard]] http_client client(member_id id) const {
    return http_client{endpoint_of(id), options_.client};
  }

  /// Starts every member that is not running, and waits until all are ready.
  void start_all();
  /// Does not wait. `flags` are for this launch only.
  void start(member_id id, const std::vector<std::string>& flags = {});
  /// Whether /readyz answers 200.
  [[nodiscard]] bool is_ready(member_id id) const;
  /// Throws `std::runtime_error`, with the end of the log, if the member exits or `limit` passes.
  void wait_until_ready(member_id id, std::chrono::milliseconds limit = std::chrono::seconds{60}) const;

  /// SIGKILL. Returns once the member is gone.
  void kill(member_id id) const { process_of(id).kill(); }
  /// SIGTERM. Returns the exit code; or kills the member and returns nothing, if it outlasts `limit`.
  std::optional<int> terminate(member_id id,
                               std::chrono::milliseconds limit = std::chrono::seconds{30}) const;
  void pause(member_id id) const { process_of(id).pause(); }
  void resume(member_id id) const { process_of(id).resume(); }
  /// Kills the member if it runs, and removes its data.
  void wipe(member_id id) const;

  [[nodiscard]] bool running(member_id id) const;
  /// The member's latest launch. Throws `std::bad_optional_access` before its first.
  [[nodiscard]] const process& process_of(member_id id) const { return processes_.at(index_of(id)).value(); }
  [[nodiscard]] std::filesystem::path data_directory(member_id id) const;
  [[nodiscard]] std::filesystem::path log_file(member_id id) const;
  /// The output of all of the member's launches.
  [[nodiscard]] std::string log(member_id id) const;

 private:
  cluster_options options_;
  net::loopback_cluster peer_ports_;
  net::loopback_cluster http_ports_;
  std::vector<endpoint> endpoints_;
  std::vector<std::optional<process>> processes_;
};

}  // namespace setcast::app
