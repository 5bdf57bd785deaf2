#pragma once

#include "budget.hpp"
#include "response.hpp"

#include <chrono>

// Declaring these spares Asio's headers to the files that only name a coroutine's type.
namespace boost::asio {
class any_io_executor;
template <typename T, typename Executor>
class awaitable;
}  // namespace boost::asio

namespace boost::system {
class error_code;
}  // namespace boost::system

namespace setcast::replica {
template <class T>
using awaitable = boost::asio::awaitable<T, boost::asio::any_io_executor>;
}  // namespace setcast::replica

/// An HTTP and WebSocket server that runs on one thread. It knows nothing of what it serves: a program tells
/// it that by implementing the two classes of this file.
namespace setcast::replica::http {

/// Answers the requests of one connection, one at a time. For each request the connection calls `admit`,
/// `answer` and `finish`, in this order. After an exception it skips to `explain`, and then calls `finish`.
class exchange {
 public:
  explicit exchange(budget& bodies) : memory(bodies) {}
  virtual ~exchange() = default;

  /// Looks at the head of the request, before its body is read. Throws `refusal` to turn it away. A
  /// connection that is `one_too_many` is beyond the limit on connections, and gets only one answer.
  virtual void admit(bool one_too_many) = 0;
  /// Carries out the request. Throws `refusal`, or the `system_error` of an operation that it awaited.
  virtual awaitable<response> answer() = 0;
  /// These make the response for an error.
  virtual response explain(const refusal& why) = 0;
  virtual response explain(const boost::system::error_code& error) = 0;
  /// Sees each response before it is sent, and may add headers. `taken` counts from the end of the request.
  virtual void finish(response& out, std::chrono::steady_clock::duration taken) = 0;

  /// Makes `memory` as large as a body. Throws `refusal` if the other connections have used up the budget.
  void reserve(std::size_t body_bytes) {
    if (!memory.try_resize(body_bytes)) {
      throw refusal{503, "overloaded",
                    "the bodies in transit have reached --max-queued-bytes; nothing changed"};
    }
  }

  request in;
  /// Accounts for the body that is on its way, in or out.
  budget::share memory;
};

/// What a server serves.
class site {
 public:
  /// Makes the exchange for a new connection.
  virtual std::unique_ptr<exchange> open_exchange(budget& bodies) = 0;

  /// Logs trouble that may repeat very often. There are only a few topics.
  virtual void warn(const std::string& topic, std::string_view text) = 0;
  virtual void debug(std::string_view text) = 0;

 protected:
  ~site() = default;
};

}  // namespace setcast::replica::http
