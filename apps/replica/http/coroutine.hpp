#pragma once

#include "site.hpp"

#include <boost/asio/as_tuple.hpp>
#include <boost/asio/awaitable.hpp>
#include <boost/asio/co_spawn.hpp>
#include <boost/asio/deferred.hpp>

namespace setcast::replica {

namespace asio = boost::asio;

/// With this token `co_await` gives a tuple of an operation's error and its result, and throws nothing.
/// Unlike `use_awaitable`, it allocates no coroutine frame for the operation.
inline constexpr asio::as_tuple_t<asio::deferred_t> with_error{};

/// Starts a coroutine, and keeps `owner` alive until it ends. If the caller runs on `executor`, the coroutine
/// runs to its first suspension inside this call. An exception that escapes it leaves `io_context::run`.
inline void spawn(const asio::any_io_executor& executor, awaitable<void> body,
                  std::shared_ptr<void> owner = {}) {
  asio::co_spawn(executor, std::move(body), [owner = std::move(owner)](const std::exception_ptr& escaped) {
    if (escaped) {
      std::rethrow_exception(escaped);
    }
  });
}

}  // namespace setcast::replica
