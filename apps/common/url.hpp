#pragma once

#include <setcast/net/address.hpp>

namespace setcast::app {

/// Where a replica serves HTTP.
struct endpoint {
  net::address address{};
  bool tls = false;
};

/// Reads "host:8101", "http://host:8101" or "https://[::1]". Throws `std::invalid_argument`.
endpoint parse_endpoint(std::string_view text, bool tls_by_default = false);

/// "http://host:8101".
std::string to_string(const endpoint& where);

/// Escapes every byte but letters, digits and "-._~", which suits both a path and a query.
std::string percent_encode(std::string_view text);

}  // namespace setcast::app
