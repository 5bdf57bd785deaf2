#pragma once

#include "parameter.hpp"
#include "replica/http/site.hpp"

#include <algorithm>
#include <span>

namespace setcast::replica {

class call;
class service;

/// Who may use a route.
enum class access : std::uint8_t {
  /// Clients that have the token, if the replica has one.
  token,
  /// Anyone, under any host name and beyond the limit on connections: a load balancer's health check.
  probe,
  /// Anyone, even by a link from another site: a page that holds no data.
  page,
  /// Anyone, because a browser sends no token when it asks whether a page may use a path.
  preflight,
};

/// One row of the table in routes.cpp. The answers 404 and 405, `Allow`, HEAD, OPTIONS, the checks of access
/// and of parameters, and the series of the metrics all follow from that table.
struct route {
  http::method verb;
  /// If it ends in '/', the key or name of an object must follow it in a request.
  std::string_view path;
  /// The route's `operation` label in the metrics, and its name in the log.
  std::string_view name;
  /// Carries out a request that has passed the checks. It may throw `http::refusal`, and may let the error of
  /// an operation escape, which is then turned into its status.
  awaitable<http::response> (*answer)(service& replica, call& asked);
  /// The statuses that `answer` returns. A route that returns 101 is a WebSocket.
  std::vector<unsigned> statuses;
  /// The parameters of its query, besides the `common_parameters`.
  std::vector<parameter> parameters{};
  access allowed = access::token;
  std::chrono::milliseconds default_timeout{5000};

  [[nodiscard]] bool takes_name() const { return path.size() > 1 && path.ends_with('/'); }
  [[nodiscard]] bool is_websocket() const { return std::ranges::count(statuses, 101U) != 0; }
};

/// The table. No two rows have the same name, or the same method and path.
std::span<const route> routes();

}  // namespace setcast::replica
