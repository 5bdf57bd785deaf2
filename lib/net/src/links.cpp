#include "connection.hpp"

#include <setcast/core/detail/members.hpp>
#include <setcast/net/detail/backoff.hpp>
#include <setcast/net/detail/links.hpp>
#include <setcast/net/detail/log.hpp>

#include <boost/asio/co_spawn.hpp>

#include <list>

namespace setcast::net::detail {
namespace {

using setcast::detail::malformed;
using connection_ptr = std::shared_ptr<connection>;
using acceptor = asio::basic_socket_acceptor<tcp, strand>;

constexpr std::size_t max_strangers = 64;
/// A heartbeat adds nothing to a link that is this far behind.
constexpr std::size_t max_queue_for_heartbeat_bytes = std::size_t{64} << 20U;

time_point now() { return std::chrono::steady_clock::now(); }

std::uint64_t random_number() {
  std::random_device source;
  return std::uniform_int_distribution<std::uint64_t>{}(source);
}

/// Both ends of a link dial while it is down, so a member is reached at once when it starts. The one with the
/// lower id picks the connection: it sends the last welcome, on one connection at a time.
class tcp_links final : public links, public std::enable_shared_from_this<tcp_links> {
 public:
  tcp_links(const strand& serial, const config& settings, std::string layer, link_listener& listener)
      : strand_(serial),
        config_(settings),
        log_(settings.logger),
        listener_(&listener),
        peers_(settings.members.size()),
        timeout_ticks_(static_cast<std::size_t>(settings.link_timeout / settings.heartbeat_interval)) {
    std::ranges::sort(config_.members, {}, &member::id);
    hello_.layer = std::move(layer);
    hello_.cluster = config_.cluster;
    hello_.members = to_string(config_.members);
    hello_.from = config_.self;
    hello_.process = process_id{random_number()};
  }

  void start() override { spawn(run()); }

  void stop() override {
    listener_ = nullptr;
    error_code ignored;
    for (acceptor& socket : acceptors_) {
      std::ignore = socket.close(ignored);
    }
    for (timer& sleeper : timers_) {
      sleeper.cancel();
    }
    for (const connection_ptr& open : connections_) {
      open->close("stopped");
    }
  }

  void send(member_id peer, std::span<const bytes> parts) override {
    if (const connection_ptr& link = peers_[peer]) {
      link->send(frame_kind::data, parts);
    }
  }

  [[nodiscard]] std::size_t queued_bytes(member_id peer) const override {
    return peers_[peer] ? peers_[peer]->queued_bytes() : 0;
  }

  void drop(member_id peer, std::string reason) override {
    if (const connection_ptr& link = peers_[peer]) {
      link->close(std::move(reason));
    }
  }

  void resume() override {
    for (const connection_ptr& open : connections_) {
      open->notify();
    }
  }

 private:
  [[nodiscard]] bool running() const { return listener_ != nullptr; }
  [[nodiscard]] const address& address_of(member_id id) const {
    return config_.members[index_of(id)].address;
  }

  void spawn(task<> body) {
    asio::co_spawn(strand_, std::move(body), [self = shared_from_this()](const std::exception_ptr& thrown) {
      try {
        if (thrown && self->running()) {
          std::rethrow_exception(thrown);
        }
      } catch (const std::exception& cause) {
        self->listener_->on_failure(cause);
      }
    });
  }

  task<> sleep(timer& sleeper, duration time) {
    if (running()) {
      error_code ignored;
      sleeper.expires_after(time);
      co_await sleeper.async_wait(into(ignored));
    }
  }

  /// Names are looked up afresh every time, because addresses change.
  task<std::vector<tcp::endpoint>> resolve(address where, error_code& error) {
    std::vector<tcp::endpoint> endpoints;
    const asio::ip::address literal = asio::ip::make_address(where.host, error);
    if (!error) {
      endpoints.emplace_back(literal, where.port);
      co_return endpoints;
    }
    asio::ip::basic_resolver<tcp, strand> resolver{strand_};
    const std::string port = std::to_string(where.port);
    const auto found =
        co_await resolver.async_resolve(where.host, port, tcp::resolver::numeric_service, into(error));
    for (const auto& entry : found) {
      if (std::ranges::find(endpoints, entry.endpoint()) == endpoints.end()) {
        endpoints.push_back(entry.endpoint());
      }
    }
    co_return endpoints;
  }

  task<> run() {
    const address own = config_.listen.value_or(address_of(config_.self));
    error_code error;
    const std::vector<tcp::endpoint> endpoints = co_await resolve(own, error);
    if (!running()) {
      co_return;
    }
    // A name may also have addresses of a family that this machine lacks.
    for (auto next = endpoints.begin(); next != endpoints.end() && error != asio::error::address_in_use;
         ++next) {
      error = listen(*next);
    }
    if (acceptors_.empty() || error == asio::error::address_in_use) {
      throw failure{errc::listen_failed,
                    "cannot listen for peers on " + to_string(own) + ": " + error.message()};
    }
    log_.write(severity::info,
               "member " + to_string(config_.self) + " listens for peers on " + to_string(own));
    for (acceptor& socket : acceptors_) {
      spawn(accept_loop(socket));
    }
    for (const member& other : config_.members) {
      if (other.id != config_.self) {
        spawn(dial_loop(other.id));
      }
    }
    timer& sleeper = timers_.emplace_back(strand_);
    while (running()) {
      tick();
      co_await sleep(sleeper, config_.heartbeat_interval);
    }
  }

  error_code listen(const tcp::endpoint& endpoint) {
    try {
      acceptors_.emplace_back(strand_, endpoint);
      return {};
    } catch (const boost::system::system_error& error) {
      return error.code();
    }
  }

  void tick() {
    std::erase_if(connections_, [](const connection_ptr& each) { return each->closed(); });
    for (const connection_ptr& open : connections_) {
      if (!open->established) {
        // A handshake may have to wait for the link that it replaces to time out.
        if (++open->idle_ticks > (open->peer ? 2 : 1) * timeout_ticks_) {
          open->close("no answer in time");
        }
      } else if (listener_->accepting() && ++open->idle_ticks > timeout_ticks_) {
        open->close("nothing arrived within the link timeout");
      } else {
        ping(*open);
      }
    }
  }

  static void ping(connection& link) {
    std::string stamp;
    setcast::detail::writer{stamp}.fixed(static_cast<std::uint64_t>(now().time_since_epoch().count()));
    send_heartbeat(link, frame_kind::ping, stamp);
  }

  static void send_heartbeat(connection& link, frame_kind kind, std::string_view stamp) {
    if (link.queued_bytes() < max_queue_for_heartbeat_bytes) {
      link.send(kind, bytes{stamp});
    }
  }

  connection_ptr track(tcp_socket socket) {
    return connections_.emplace_back(std::make_shared<connection>(std::move(socket)));
  }

  task<> accept_loop(acceptor& listening) {
    timer& sleeper = timers_.emplace_back(strand_);
    while (running()) {
      error_code error;
      tcp_socket socket{strand_};
      co_await listening.async_accept(socket, into(error));
      if (!running()) {
        break;
      }
      if (error) {
        log_.write_rarely("accept", severity::warning, "cannot accept a peer: " + error.message());
        co_await sleep(sleeper, std::chrono::milliseconds{100});
        continue;
      }
      make_room_for_stranger();
      spawn(serve(track(std::move(socket)), std::nullopt));
    }
  }

  /// The oldest gives way, so that idle connections cannot keep a peer out.
  void make_room_for_stranger() {
    std::erase_if(connections_, [](const connection_ptr& each) { return each->closed(); });
    const auto is_stranger = [](const connection_ptr& each) { return !each->peer; };
    if (std::cmp_greater_equal(std::ranges::count_if(connections_, is_stranger), max_strangers)) {
      (*std::ranges::find_if(connections_, is_stranger))
          ->close("too many connections are in their handshake");
    }
  }

  task<> dial_loop(member_id peer) {
    timer& sleeper = timers_.emplace_back(strand_);
    backoff delays{config_.min_reconnect_delay, config_.max_reconnect_delay, random_number()};
    while (running()) {
      co_await dial(peer);
      const time_point linked = now();
      for (connection_ptr link = peers_[peer]; link && !link->closed(); link = peers_[peer]) {
        co_await link->wait();
      }
      if (now() - linked > config_.max_reconnect_delay) {
        delays.reset();
      }
      co_await sleep(sleeper, delays.next());
    }
  }

  /// Returns when the link is up, or every address of the peer has failed.
  task<> dial(member_id peer) {
    const auto wanted = [this, peer] { return running() && !peers_[peer]; };
    if (!wanted()) {
      co_return;
    }
    error_code error;
    const std::vector<tcp::endpoint> endpoints = co_await resolve(address_of(peer), error);
    std::string problem = error ? error.message() : "";
    for (auto next = endpoints.begin(); next != endpoints.end() && wanted(); ++next) {
      const connection_ptr link = track(tcp_socket{strand_});
      co_await link->socket().async_connect(*next, into(error));
      if (error) {
        link->close(error.message());
        problem = link->close_reason();
        continue;
      }
      problem.clear();
      spawn(serve(link, peer));
      while (!link->closed() && !link->established) {
        co_await link->wait();
      }
    }
    if (!problem.empty() && wanted()) {
      log_.write_rarely(
          "dial " + to_string(peer), severity::info,
          "cannot reach member " + to_string(peer) + " at " + to_string(address_of(peer)) + ": " + problem);
    }
  }

  task<> serve(connection_ptr link, std::optional<member_id> dialled) {
    error_code ignored;
    const tcp::endpoint remote = link->socket().remote_endpoint(ignored);
    const std::string where = to_string(address{remote.address().to_string(), remote.port()});
    link->prepare();
    try {
      co_await exchange_hellos(link, dialled, where);
      if (const std::optional<member_id> peer = link->peer) {
        co_await agree(link, *peer, where);
        co_await receive(link, *peer);
      }
    } catch (const malformed& error) {
      link->close(error.what());
      if (!link->established) {
        log_.write_rarely("stranger", severity::warning, where + " is not a Setcast member: " + error.what());
      }
    }
    for (const member& other : config_.members) {
      if (peers_[other.id] == link) {
        uninstall(other.id);
      }
    }
  }

  /// Sets `peer`, or closes. The hello is sent even to a misfit, so that its log names the difference too.
  task<> exchange_hellos(connection_ptr link, std::optional<member_id> dialled, std::string where) {
    hello ours = hello_;
    if (dialled) {
      ours.to = *dialled;
      link->send(frame_kind::hello, encode(ours));
    }
    const std::optional<frame> first = co_await link->read_frame();
    if (!first) {
      if (dialled && running()) {
        log_.write_rarely(
            "dial " + to_string(*dialled), severity::info,
            "member " + to_string(*dialled) + " at " + where + " sent no hello: " + link->close_reason());
      }
      co_return;
    }
    const hello theirs = decode_hello(first->body);
    if (!dialled) {
      ours.to = theirs.from;
      link->send(frame_kind::hello, encode(ours));
    }
    if (const auto problem = difference(ours, theirs, peers_.size())) {
      log_.write_rarely("hello " + to_string(ours.to), severity::error, "refused " + where + ": " + *problem);
      link->close(*problem);
      co_return;
    }
    link->peer = theirs.from;
    link->process = theirs.process;
  }

  /// Makes this connection the link to its peer, or closes it.
  task<> agree(connection_ptr link, member_id peer, std::string where) {
    if (config_.self < peer) {
      co_await await_welcome(link, peer);
      co_await outlast_rival(link, peer, where);
      link->send(frame_kind::welcome, bytes{});
    } else {
      if (peers_[peer] && peers_[peer]->process != link->process) {
        co_await outlast_rival(link, peer, where);
      }
      link->send(frame_kind::welcome, bytes{});
      co_await await_welcome(link, peer);
      if (peers_[peer] && peers_[peer]->process != link->process) {
        co_await outlast_rival(link, peer, where);
      }
    }
    if (!link->closed() && !listener_->accepting()) {
      link->close("this member is not receiving");
    }
    if (!link->closed()) {
      install(link, peer);
    }
  }

  task<> await_welcome(connection_ptr link, member_id peer) {
    const std::optional<frame> answer = co_await link->read_frame();
    if (answer && answer->kind != frame_kind::welcome) {
      const failure refusal{errc::duplicate_member,
                            "member " + to_string(peer) +
                                " refused this process: another that is running has id " +
                                to_string(config_.self)};
      link->close(refusal.what());
      if (answer->kind == frame_kind::refusal) {
        log_.write_rarely("refused", severity::error, refusal.what());
        listener_->on_duplicate(refusal);
      }
    }
  }

  /// A link that still answers a ping keeps its place, and the new connection is closed.
  task<> outlast_rival(connection_ptr link, member_id peer, std::string where) {
    for (connection_ptr rival = peers_[peer]; rival && !rival->closed() && !link->closed();
         rival = peers_[peer]) {
      const time_point asked = now();
      ping(*rival);
      while (!rival->closed() && !link->closed() && rival->answered < asked) {
        co_await rival->wait();
      }
      if (!rival->closed() && !link->closed()) {
        if (rival->process != link->process) {
          log_.write_rarely(
              "duplicate " + to_string(peer), severity::error,
              "refused " + where + ": another process that is running has its id, " + to_string(peer));
          link->send(frame_kind::refusal, bytes{});
        }
        link->close("the link is up already");
      }
    }
  }

  void install(const connection_ptr& link, member_id peer) {
    if (peers_[peer]) {
      peers_[peer]->close("replaced by a new connection");
      uninstall(peer);
    }
    if (!running()) {
      return;
    }
    peers_[peer] = link;
    link->established = true;
    link->idle_ticks = 0;
    link->decoder().trust();
    link->on_drained = [this, peer] { listener_->on_drained(peer); };
    link->notify();
    ping(*link);
    log_.write(severity::info, "link to member " + to_string(peer) + " is up");
    listener_->on_link_up(peer);
  }

  void uninstall(member_id peer) {
    const connection_ptr link = std::move(peers_[peer]);
    if (running()) {
      log_.write(severity::warning,
                 "link to member " + to_string(peer) + " is down: " + link->close_reason());
      listener_->on_link_down(peer);
    }
  }

  task<> receive(connection_ptr link, member_id peer) {
    while (!link->closed()) {
      if (!listener_->accepting()) {
        co_await link->wait();
      } else if (const std::optional<frame> next = link->decoder().next()) {
        handle(*link, peer, *next);
      } else {
        co_await link->fill();
        link->idle_ticks = 0;
      }
    }
  }

  void handle(connection& link, member_id peer, const frame& arrived) {
    if (arrived.kind == frame_kind::data) {
      listener_->on_frame(peer, arrived.body);
    } else if (arrived.kind == frame_kind::ping) {
      send_heartbeat(link, frame_kind::pong, setcast::detail::reader{arrived.body}.raw(8));
    } else if (arrived.kind == frame_kind::pong) {
      const time_point sent{
          duration{static_cast<duration::rep>(setcast::detail::reader{arrived.body}.fixed())}};
      link.answered = std::clamp(sent, time_point{}, now());
      link.notify();
      listener_->on_round_trip(peer, now() - link.answered);
    } else {
      throw malformed{"a frame of an unexpected kind arrived"};
    }
  }

  strand strand_;
  config config_;
  log log_;
  /// Null once stopped. Stopping closes every connection, so an open one implies a listener.
  link_listener* listener_;
  hello hello_;
  setcast::detail::per_member<connection_ptr> peers_;
  std::size_t timeout_ticks_;
  std::vector<connection_ptr> connections_;
  std::list<acceptor> acceptors_;
  std::list<timer> timers_;
};

}  // namespace

std::shared_ptr<links> links::create(const strand& strand, const config& settings, std::string layer,
                                     link_listener& listener) {
  return std::make_shared<tcp_links>(strand, settings, std::move(layer), listener);
}

}  // namespace setcast::net::detail
