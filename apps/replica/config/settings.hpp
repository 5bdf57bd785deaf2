#pragma once

#include <setcast/fifo/config.hpp>

#include <functional>
#include <string>
#include <vector>

namespace setcast::replica {

struct limits {
  std::size_t max_body_bytes = std::size_t{1} << 20U;
  std::size_t max_connections = 4096;
  /// Of all bodies on their way in or out; and again, of all frames that wait for watchers.
  std::size_t max_queued_bytes = std::size_t{64} << 20U;
  /// Of the frames that wait for one watcher.
  std::size_t max_watch_bytes = std::size_t{16} << 20U;
  /// For a request to arrive once it has begun, and for a client to take any more of an answer.
  duration request_timeout = std::chrono::seconds{10};
  duration idle_timeout = std::chrono::seconds{60};
};

struct settings {
  /// All but `storage` and `logger`. With `shm_file`, only `self` counts.
  fifo::member_config member;
  /// Empty for a member that lives in memory.
  std::string data_dir;
  /// Whether `data_dir` must already hold a journal.
  bool require_data = false;
  std::string shm_file;
  std::size_t shm_members = 0;

  net::address http;
  std::string http_certificate_file;
  std::string http_key_file;
  /// Empty if clients need none.
  std::string token;
  /// These three are in lower case. Origins have the form that browsers send.
  std::vector<std::string> allowed_hosts;
  std::vector<std::string> allowed_origins;
  std::vector<std::string> replica_urls;
  limits limit;

  std::string log_level = "info";
  bool log_json = false;

  /// What to print in place of running, for --help and --version.
  std::string information;

  [[nodiscard]] bool uses_https() const { return !http_certificate_file.empty(); }
  [[nodiscard]] std::size_t members() const { return shm_file.empty() ? member.members.size() : shm_members; }
};

/// Gives a variable's value, or null.
using environment = std::function<const char*(const char* name)>;

/// Flags override variables, which override the file. Throws `config_error`, which names the flag.
settings read_settings(const std::vector<std::string>& arguments, const environment& variables);

/// Whether `host` is an IP address, with no brackets.
bool is_ip_address(const std::string& host);
/// Decided without a name lookup, so of all names only "localhost" counts.
bool is_loopback(const std::string& host);

std::string_view version();

}  // namespace setcast::replica
