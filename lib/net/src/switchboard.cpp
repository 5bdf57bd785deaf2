#include "switchboard.hpp"

#include "lookup.hpp"

#include <setcast/net/detail/backoff.hpp>

#include <boost/asio/co_spawn.hpp>
#include <fcntl.h>

namespace setcast::net::detail {
namespace {

using namespace std::chrono_literals;

constexpr std::size_t max_callers_in_handshake = 64;

/// Keeps child processes from inheriting a socket, which Asio does not do. A child would hold the port, and
/// keep dead links open.
void close_on_exec(int descriptor) { ::fcntl(descriptor, F_SETFD, FD_CLOEXEC); }

}  // namespace

switchboard::switchboard(strand serial, const config& settings)
    : strand_(std::move(serial)),
      config_(settings),
      log_(settings.logger),
      dial_problems_(settings.members.size()) {
  std::ranges::sort(config_.members, {}, &member::id);
}

void switchboard::open(std::uint64_t seed) { spawn(run(seed)); }

void switchboard::close() {
  closed_ = true;
  error_code ignored;
  for (tcp_acceptor& socket : acceptors_) {
    socket.close(ignored);
  }
  for (timer& sleeper : timers_) {
    sleeper.cancel();
  }
  for (const connection_ptr& each : connections_) {
    each->close("stopped");
  }
}

void switchboard::spawn(task<> body) {
  asio::co_spawn(strand_, std::move(body), [self = shared_from_this()](const std::exception_ptr& thrown) {
    try {
      if (thrown && self->running()) {
        std::rethrow_exception(thrown);
      }
    } catch (const std::exception& cause) {
      self->on_failure(cause);
    }
  });
}

task<> switchboard::sleep(timer& sleeper, duration time) {
  if (running()) {
    error_code ignored;
    sleeper.expires_after(time);
    co_await sleeper.async_wait(into(ignored));
  }
}

/// Finds the IP addresses of a host. A name is looked up afresh every time, because addresses change.
task<switchboard::resolved> switchboard::resolve(address where, timer& sleeper) {
  resolved found;
  const auto add = [&](const std::string& host) {
    error_code error;
    const asio::ip::address literal = asio::ip::make_address(host, error);
    if (!error) {
      found.endpoints.emplace_back(literal, where.port);
    }
  };
  add(where.host);
  if (!found.endpoints.empty()) {
    co_return found;
  }
  // The result is polled, so that the lookup's thread never touches an execution context that may be gone.
  std::future<lookup_result> lookup = start_lookup(where.host);
  for (duration pause = 250us; lookup.wait_for(0s) != std::future_status::ready;
       pause = std::min<duration>(2 * pause, 20ms)) {
    if (!running()) {
      co_return found;
    }
    co_await sleep(sleeper, pause);
  }
  const lookup_result answer = lookup.get();
  std::ranges::for_each(answer.hosts, add);
  if (found.endpoints.empty()) {
    found.problem = "the name does not resolve: " + answer.problem;
  }
  co_return found;
}

task<> switchboard::run(std::uint64_t seed) {
  timer& sleeper = timers_.emplace_back(strand_);
  const address own = config_.listen.value_or(address_of(config_.self));
  const resolved found = co_await resolve(own, sleeper);
  if (!running()) {
    co_return;
  }
  listen(own, found);
  for (tcp_acceptor& socket : acceptors_) {
    spawn(accept_loop(socket));
  }
  for (const member& other : config_.members) {
    if (other.id != config_.self) {
      spawn(dial_loop(other.id, seed + index_of(other.id)));
    }
  }
  while (running()) {
    forget_closed();
    tick();
    co_await sleep(sleeper, config_.heartbeat_interval);
  }
}

void switchboard::listen(const address& own, const resolved& found) {
  std::string problem = found.problem;
  std::string bound;
  for (const tcp::endpoint& endpoint : found.endpoints) {
    try {
      close_on_exec(acceptors_.emplace_back(strand_, endpoint).native_handle());
      bound += ' ' + to_string(address{endpoint.address().to_string(), endpoint.port()});
    } catch (const boost::system::system_error& error) {
      // An address that this machine lacks is skipped, since the name may have others. But if another program
      // listens on any of them, peers could reach that program, so the member gives up.
      problem = error.code().message();
      if (error.code() == asio::error::address_in_use) {
        acceptors_.clear();
        break;
      }
    }
  }
  if (acceptors_.empty()) {
    throw failure{errc::listen_failed, "cannot listen for peers on " + to_string(own) + ": " + problem};
  }
  log_.write(severity::info, "member " + to_string(config_.self) + " listens for peers on" + bound +
                                 (config_.tls ? " with TLS" : ""));
}

task<> switchboard::accept_loop(tcp_acceptor& listening) {
  timer& sleeper = timers_.emplace_back(strand_);
  while (running()) {
    error_code error;
    tcp_socket socket{strand_};
    tcp::endpoint remote;
    co_await listening.async_accept(socket, remote, into(error));
    if (!running()) {
      break;
    }
    if (error) {
      log_.write_rarely("accept", severity::warning, "cannot accept a peer: " + error.message());
      co_await sleep(sleeper, 100ms);
      continue;
    }
    close_on_exec(socket.native_handle());
    make_room_for_caller();
    const auto link = std::make_shared<connection>(std::move(socket), std::nullopt);
    connections_.push_back(link);
    hand_over(link, remote);
  }
}

/// Closes one accepted connection if too many are in their handshake. It picks the oldest that has sent no
/// hello, or else the oldest, so idle connections cannot keep a peer out.
void switchboard::make_room_for_caller() {
  forget_closed();
  std::vector<connection*> callers;
  for (const connection_ptr& each : connections_) {
    if (!each->dialled && !each->established) {
      callers.push_back(each.get());
    }
  }
  if (callers.size() >= max_callers_in_handshake) {
    connection* victim =
        std::ranges::min(callers, {}, [](connection* each) { return each->peer.has_value(); });
    victim->close("too many connections are in their handshake");
  }
}

task<> switchboard::dial_loop(member_id peer, std::uint64_t seed) {
  timer& sleeper = timers_.emplace_back(strand_);
  backoff delays{config_.min_reconnect_delay, config_.max_reconnect_delay, seed};
  while (running()) {
    co_await dial(peer, sleeper);
    const time_point linked = std::chrono::steady_clock::now();
    while (running()) {
      const connection_ptr link = link_to(peer);
      if (!link || link->closed()) {
        break;
      }
      co_await link->wait();
    }
    // A link that fails as soon as it is up does not shorten the wait.
    if (std::chrono::steady_clock::now() - linked > config_.max_reconnect_delay) {
      delays.reset();
    }
    co_await sleep(sleeper, delays.next());
  }
}

/// Tries the peer's addresses in turn. Returns when the link is up, or when all of them have failed.
task<> switchboard::dial(member_id peer, timer& sleeper) {
  const auto wanted = [this, peer] { return running() && !link_to(peer); };
  if (!wanted()) {
    co_return;
  }
  const resolved found = co_await resolve(address_of(peer), sleeper);
  std::string problem = found.problem;
  bool connected = false;
  for (auto next = found.endpoints.begin(); next != found.endpoints.end() && wanted(); ++next) {
    const auto link = std::make_shared<connection>(tcp_socket{strand_}, peer);
    connections_.push_back(link);
    error_code error;
    link->socket().open(next->protocol(), error);
    if (!error) {
      close_on_exec(link->socket().native_handle());
      co_await link->socket().async_connect(*next, into(error));
    }
    if (error) {
      link->close(error.message());
    }
    if (link->closed()) {
      problem = link->close_reason();
      continue;
    }
    connected = true;
    hand_over(link, *next);
    while (!link->closed() && !link->established) {
      co_await link->wait();
    }
    problem = link->close_reason();
  }
  if (!wanted()) {
    co_return;
  }
  const std::string cause = to_string(address_of(peer)) + ": " + problem;
  if (!connected) {
    log_.write_rarely("dial " + to_string(peer) + problem, severity::info,
                      "cannot reach member " + to_string(peer) + " at " + cause);
  }
  if (!problem.empty() && std::exchange(dial_problems_[peer], cause) != cause) {
    on_dial_problem();
  }
}

void switchboard::forget_closed() {
  std::erase_if(connections_, [](const connection_ptr& each) { return each->closed(); });
}

void switchboard::hand_over(const connection_ptr& link, const tcp::endpoint& remote) {
  link->prepare(remote);
  spawn(serve(link));
}

}  // namespace setcast::net::detail
