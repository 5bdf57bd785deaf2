#pragma once

#include "client.hpp"
#include "site.hpp"
#include "transport.hpp"

#include <boost/asio/steady_timer.hpp>

#include <list>

namespace setcast::replica::http {

/// Accepts clients, limits their number, and enforces their deadlines.
class server {
 public:
  /// Listens on every address that `host` stands for, or throws `system_error`. `tls` is null for plain HTTP.
  server(const asio::any_io_executor& executor, client_pool& pool, const std::string& host,
         std::uint16_t port, std::shared_ptr<asio::ssl::context> tls, std::size_t max_connections);

  /// Begins to accept clients.
  void start(site& served);
  /// Closes the ports. The connections stay, but end after their next response, and have no more deadlines.
  void stop();

  /// Whether any request has begun whose response has not been sent yet.
  [[nodiscard]] bool is_busy() const;
  [[nodiscard]] bool has_clients() const { return !pool_->all.empty(); }
  void close_idle_clients();
  void close_all_clients();

 private:
  struct listener {
    tcp::acceptor acceptor;
    /// Delays the next attempt after accepting has failed.
    asio::steady_timer pause;
  };

  awaitable<void> accept_clients(listener& from);
  void admit(tcp::socket accepted);
  awaitable<void> enforce_deadlines();

  client_pool* pool_;
  site* site_ = nullptr;
  std::shared_ptr<asio::ssl::context> tls_;
  std::size_t max_connections_;
  std::list<listener> listeners_;
  asio::steady_timer deadline_timer_;
  /// Whether `enforce_deadlines` runs. It does so only while there are clients.
  bool enforcing_ = false;
};

}  // namespace setcast::replica::http
