#pragma once

#include <future>
#include <string>
#include <vector>

namespace setcast::net::detail {

struct lookup_result {
  /// The IP addresses as text, the best first, and each only once.
  std::vector<std::string> hosts;
  /// Why there are no addresses, if there are none.
  std::string problem;
};

/// Looks a name up on a thread that ends with the lookup. Dropping the future abandons it.
///
/// A lookup cannot be cancelled. Asio's resolver would keep `io_context::run` from returning until it ends,
/// and make every other name wait behind it.
std::future<lookup_result> start_lookup(const std::string& name);

}  // namespace setcast::net::detail
