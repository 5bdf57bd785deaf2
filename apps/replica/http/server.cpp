#include "server.hpp"

#include "connection.hpp"
#include "coroutine.hpp"

#include <algorithm>
#include <set>

namespace setcast::replica::http {
namespace {

using namespace std::chrono_literals;

/// This many connections beyond the limit get a response. Any more are closed at once.
constexpr std::size_t spare_connections = 16;
constexpr clock::duration accept_retry_delay = 50ms;

clock::duration time_between_checks(const client_pool& pool) {
  constexpr int checks_per_timeout = 4;
  const clock::duration shortest = std::min(pool.request_timeout, pool.idle_timeout);
  return std::clamp<clock::duration>(shortest / checks_per_timeout, 5ms, 500ms);
}

}  // namespace

server::server(const asio::any_io_executor& executor, client_pool& pool, const std::string& host,
               std::uint16_t port, std::shared_ptr<asio::ssl::context> tls, std::size_t max_connections)
    : pool_(&pool), tls_(std::move(tls)), max_connections_(max_connections), deadline_timer_(executor) {
  std::set<tcp::endpoint> endpoints;
  for (const auto& each :
       tcp::resolver{executor}.resolve(host, std::to_string(port), tcp::resolver::passive)) {
    endpoints.insert(each.endpoint());
  }
  error_code error;
  for (const tcp::endpoint& endpoint : endpoints) {
    try {
      listeners_.push_back({{executor, endpoint}, asio::steady_timer{executor}});
    } catch (const boost::system::system_error& failure) {
      // A name may also stand for an address that this host lacks, as "localhost" does without IPv6.
      error = failure.code();
      if (error == asio::error::address_in_use) {
        throw;
      }
    }
  }
  if (listeners_.empty()) {
    throw boost::system::system_error{error};
  }
}

void server::start(site& served) {
  site_ = &served;
  for (listener& each : listeners_) {
    spawn(each.acceptor.get_executor(), accept_clients(each));
  }
}

void server::stop() {
  pool_->stopping = true;
  for (listener& each : listeners_) {
    // The clients in the backlog believe that they are connected, and closing the port would reset them.
    error_code error;
    each.acceptor.non_blocking(true, error);
    for (std::size_t taken = 0; !error && taken < max_connections_; ++taken) {
      if (tcp::socket waiting = each.acceptor.accept(error); !error) {
        admit(std::move(waiting));
      }
    }
    each.acceptor.close(error);
    each.pause.cancel();
  }
  deadline_timer_.cancel();
}

bool server::is_busy() const { return std::ranges::any_of(pool_->all, &client::busy); }

void server::close_idle_clients() {
  for (client& each : pool_->all) {
    if (each.idle) {
      each.close();
    }
  }
}

void server::close_all_clients() {
  for (client& each : pool_->all) {
    each.close();
  }
}

awaitable<void> server::accept_clients(listener& from) {
  while (!pool_->stopping) {
    tcp::socket accepted{from.acceptor.get_executor()};
    const auto [error] = co_await from.acceptor.async_accept(accepted, with_error);
    if (!error) {
      admit(std::move(accepted));
    } else if (!pool_->stopping) {
      // The client stays in the backlog, so trying again at once would spin until a descriptor is free.
      site_->warn("accept", "cannot accept a client: " + error.message());
      from.pause.expires_after(accept_retry_delay);
      co_await from.pause.async_wait(with_error);
    }
  }
}

void server::admit(tcp::socket accepted) {
  const std::size_t open = pool_->all.size();
  if (open >= max_connections_) {
    site_->warn("full", "refusing clients: " + std::to_string(max_connections_) + " are connected");
  }
  error_code error;
  accepted.non_blocking(true, error);
  if (error || open >= max_connections_ + spare_connections) {
    return;
  }
  accepted.set_option(tcp::no_delay{true}, error);
  start_connection(*pool_, *site_, std::move(accepted), tls_.get(), open >= max_connections_);
  if (!std::exchange(enforcing_, true)) {
    spawn(deadline_timer_.get_executor(), enforce_deadlines());
  }
}

awaitable<void> server::enforce_deadlines() {
  while (has_clients() && !pool_->stopping) {
    deadline_timer_.expires_after(time_between_checks(*pool_));
    co_await deadline_timer_.async_wait(with_error);
    const clock::time_point now = clock::now();
    for (client& each : pool_->all) {
      if (each.deadline <= now) {
        each.on_deadline();
      }
    }
  }
  enforcing_ = false;
}

}  // namespace setcast::replica::http
