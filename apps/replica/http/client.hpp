#pragma once

#include "budget.hpp"

#include <boost/intrusive/list.hpp>

#include <chrono>
#include <string>

namespace setcast::replica::http {

using clock = std::chrono::steady_clock;

/// An accepted socket, as the server sees it, whether it speaks HTTP or WebSocket. The coroutines that serve
/// it own it, and it is in the server's list for as long as it exists.
class client : public boost::intrusive::list_base_hook<> {
 public:
  using list = boost::intrusive::list<client>;

  explicit client(list& all) : all_(&all) { all.push_back(*this); }
  client(const client&) = delete;
  client& operator=(const client&) = delete;
  virtual ~client() { all_->erase(all_->iterator_to(*this)); }

  // Neither of these destroys the client before it returns, so they can be called while walking the list.
  virtual void close() = 0;
  /// Called again and again once `deadline` has passed.
  virtual void on_deadline() { close(); }

  /// One timer checks the deadlines of all clients, so that a request needs no timer of its own.
  clock::time_point deadline = clock::time_point::max();
  /// Whether it waits for a request to begin, so that closing it loses nothing.
  bool idle = false;
  /// Whether a request has begun whose response has not been sent yet.
  bool busy = false;

 private:
  list* all_;
};

/// The clients of a server, and what they share. It must outlive the `io_context`, because destroying that
/// destroys the clients that are left.
struct client_pool {
  /// The name by which the server goes in a WebSocket's handshake, and that of its subprotocol.
  std::string product;
  std::size_t max_body_bytes;
  /// The time for a request to arrive once it has begun, and for a client to take more of a response.
  clock::duration request_timeout;
  clock::duration idle_timeout;
  /// Bounds all bodies that are on their way, in or out.
  budget bodies;

  client::list all{};
  /// Once this is set, a connection ends after its next response.
  bool stopping = false;
};

}  // namespace setcast::replica::http
