#pragma once

#include "replica/config/settings.hpp"
#include "route.hpp"

#include <set>

namespace setcast::replica {

/// Decides who may use the replica. A request that fits no route is treated as one that needs the token.
class access_policy {
 public:
  explicit access_policy(const settings& chosen);

  /// Throws `http::refusal`: 403 for another site's page, 401 for a missing or wrong token.
  void check(const http::request& head, const route* matched) const;

  /// Adds the headers that tell a client what it may do: CORS, Allow, WWW-Authenticate and the page's policy.
  void add_fields(const http::request& head, const route* matched, http::response& out) const;

 private:
  void check_site(const http::request& head, access allowed) const;
  void check_host(std::string_view authority) const;
  void check_token(const http::request& head) const;
  void share_with_origin(const http::request& head, access allowed, http::response& out) const;

  /// Empty if clients need none.
  std::string token_;
  /// The token as a browser offers it, among the subprotocols of a WebSocket.
  std::string token_protocol_;
  bool https_;
  /// The value of --http, which is what most requests have as their Host.
  std::string own_authority_;
  /// The names by which the replica may be called when it has neither HTTPS nor a token.
  std::set<std::string, std::less<>> hosts_;
  /// The other origins whose pages may use the replica.
  std::set<std::string, std::less<>> origins_;
  std::string page_policy_;
};

}  // namespace setcast::replica
