#pragma once

#include "client.hpp"
#include "site.hpp"
#include "transport.hpp"

namespace setcast::replica::http {

/// Serves an accepted socket, which must be non-blocking, until either side ends the connection. `tls` is
/// null for plain HTTP. A connection that is `one_too_many` gets one response, if it asks within a second.
void start_connection(client_pool& pool, site& served, tcp::socket accepted, asio::ssl::context* tls,
                      bool one_too_many);

}  // namespace setcast::replica::http
