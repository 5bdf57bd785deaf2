#pragma once

#include "connection.hpp"

#include <setcast/core/detail/members.hpp>
#include <setcast/net/detail/log.hpp>

#include <list>

namespace setcast::net::detail {

/// Makes a member's connections: listens, accepts, looks names up, and dials every peer that has no link.
/// What is said on a connection is left to the derived class.
class switchboard : public std::enable_shared_from_this<switchboard> {
 public:
  switchboard(strand serial, const config& settings);
  switchboard(const switchboard&) = delete;
  switchboard& operator=(const switchboard&) = delete;
  virtual ~switchboard() = default;

 protected:
  /// Starts to listen and to dial. `seed` makes the random waits between attempts differ from other members'.
  void open(std::uint64_t seed);
  /// Closes every socket. Nothing virtual is called again.
  void close();

  [[nodiscard]] bool running() const { return !closed_; }
  [[nodiscard]] const config& settings() const { return config_; }
  [[nodiscard]] const std::vector<connection_ptr>& connections() const { return connections_; }
  log& logger() { return log_; }
  [[nodiscard]] const std::string& dial_problem(member_id peer) const { return dial_problems_[peer]; }
  void forget_dial_problem(member_id peer) { dial_problems_[peer].clear(); }

 private:
  /// Speaks on a new connection, for as long as that is open.
  virtual task<> serve(connection_ptr link) = 0;
  /// Returns the link to the peer, or null while there is none.
  [[nodiscard]] virtual connection_ptr link_to(member_id peer) const = 0;
  /// Called at every heartbeat interval.
  virtual void tick() = 0;
  virtual void on_failure(const std::exception& cause) = 0;
  virtual void on_dial_problem() = 0;

  struct resolved {
    std::vector<tcp::endpoint> endpoints;
    std::string problem;
  };

  [[nodiscard]] const address& address_of(member_id id) const {
    return config_.members[index_of(id)].address;
  }

  void spawn(task<> body);
  task<> sleep(timer& sleeper, duration time);
  task<resolved> resolve(address where, timer& sleeper);
  task<> run(std::uint64_t seed);
  void listen(const address& own, const resolved& found);
  task<> accept_loop(tcp_acceptor& listening);
  void make_room_for_caller();
  task<> dial_loop(member_id peer, std::uint64_t seed);
  task<> dial(member_id peer, timer& sleeper);
  void forget_closed();
  void hand_over(const connection_ptr& link, const tcp::endpoint& remote);

  strand strand_;
  config config_;
  log log_;
  setcast::detail::per_member<std::string> dial_problems_;
  bool closed_ = false;
  std::vector<connection_ptr> connections_;
  std::list<tcp_acceptor> acceptors_;
  std::list<timer> timers_;
};

}  // namespace setcast::net::detail
