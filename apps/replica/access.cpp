#include "access.hpp"

#include "common/text.hpp"

#include <openssl/crypto.h>

namespace setcast::replica {
namespace {

std::string host_in(std::string_view authority) {
  if (authority.starts_with('[')) {
    return app::lower_case(authority.substr(1, authority.find(']') - 1));
  }
  const std::string_view name = authority.substr(0, authority.find(':'));
  return app::lower_case(name.substr(0, name.size() - (name.ends_with('.') ? 1 : 0)));
}

bool same_secret(std::string_view given, std::string_view expected) {
  return given.size() == expected.size() && CRYPTO_memcmp(given.data(), expected.data(), given.size()) == 0;
}

}  // namespace

access_policy::access_policy(const settings& chosen)
    : token_(chosen.token),
      token_protocol_("bearer."),
      https_(chosen.uses_https()),
      own_authority_(to_string(chosen.http)),
      hosts_(chosen.allowed_hosts.begin(), chosen.allowed_hosts.end()),
      origins_(chosen.allowed_origins.begin(), chosen.allowed_origins.end()) {
  constexpr std::string_view digits = "0123456789abcdef";
  for (const char c : token_) {
    const auto code = static_cast<unsigned char>(c);
    token_protocol_ += {digits[code / 16U], digits[code % 16U]};
  }
  hosts_.insert({"localhost", app::lower_case(chosen.http.host)});
  for (const net::member& each : chosen.member.members) {
    hosts_.insert(app::lower_case(each.address.host));
  }
  for (const std::string& url : chosen.replica_urls) {
    origins_.insert(url);
    hosts_.insert(host_in(std::string_view{url}.substr(url.find("//") + 2)));
  }
}

void access_policy::check(const request& head, operation what) const {
  check_site(head, what);
  if (what == operation::healthz || what == operation::readyz) {
    return;
  }
  if (token_.empty()) {
    // A page whose name was pointed at this address has neither our certificate nor the token.
    if (!https_) {
      check_host(head.host);
    }
  } else if (what != operation::page && what != operation::options) {
    // The page holds no data, and a browser sends no token when it asks for permission.
    check_token(head);
  }
}

bool access_policy::shares_with(std::string_view origin) const { return origins_.contains(origin); }

void access_policy::check_site(const request& head, operation what) const {
  if (head.origin.empty()) {
    // Images, scripts and frames are fetched with no Origin. A link to the status page is harmless.
    if ((head.fetch_site == "cross-site" || head.fetch_site == "same-site") && what != operation::page) {
      throw refusal{403, "forbidden", "a page of another site may not use this replica"};
    }
    return;
  }
  // Behind a proxy that ends TLS, our own page has an https origin.
  const bool own = app::equal_ignoring_case(head.origin, "https://" + head.host) ||
                   (!https_ && app::equal_ignoring_case(head.origin, "http://" + head.host));
  if (!own && !shares_with(head.origin)) {
    throw refusal{403, "forbidden",
                  "a page of " + app::excerpt(head.origin) + " may not use this replica; see --allow-origin"};
  }
}

void access_policy::check_host(std::string_view authority) const {
  if (authority == own_authority_ || authority.empty()) {
    return;
  }
  const std::string host = host_in(authority);
  if (!hosts_.contains(host) && !is_ip_address(host)) {
    throw refusal{403, "forbidden",
                  "this replica does not go by the name " + app::excerpt(host) + "; see --allow-host"};
  }
}

void access_policy::check_token(const request& head) const {
  constexpr std::string_view scheme = "bearer ";
  const std::string_view field = head.authorization;
  bool offered = app::equal_ignoring_case(field.substr(0, scheme.size()), scheme);
  if (offered && same_secret(app::trim(field.substr(scheme.size())), token_)) {
    return;
  }
  // A browser can set no header of a WebSocket but this one.
  for (const std::string_view protocol : app::split_list(head.websocket_protocols)) {
    if (same_secret(protocol, token_protocol_)) {
      return;
    }
    offered = offered || protocol.starts_with("bearer.");
  }
  throw refusal{
      401, "unauthorized",
      offered ? "the token is wrong" : "this replica needs the header 'Authorization: Bearer TOKEN'"};
}

}  // namespace setcast::replica
