#pragma once

#include "load.hpp"

/// What setcast-bench can be.
namespace setcast::bench {

/// One member of any layer. It obeys the commands on its standard input, until that ends.
void run_member(const json::object& settings);
/// A Beast server that does nothing but answer.
void run_http_server(const json::object& settings);
/// Puts one load on an HTTP server.
void run_http_client(const json::object& settings);

/// What this process's open TCP connections have received, by the kernel's count.
std::uint64_t tcp_bytes_received();

}  // namespace setcast::bench
