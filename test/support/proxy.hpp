#pragma once

#include <setcast/net/config.hpp>

#include <memory>

namespace setcast::test {

/// Stands for every member where a fault names two.
inline constexpr member_id anyone{};

/// A faulty network for a cluster on loopback: a TCP proxy in front of each member, on a thread of its own.
///
///     test::proxy network{3};
///     net::config settings{id, network.members()};
///     settings.listen = network.listen_address(id);
///     network.cut(member_id{1}, member_id{3});
///
/// Faults hold for the link between two members whichever of them dialled, from the moment that the call
/// returns until `heal`. The proxy learns the dialler from its hello, so under TLS name `anyone` as one end;
/// that reaches only the connections that the other end accepted, unless it is `anyone` too. Thread-safe.
class proxy {
 public:
  explicit proxy(std::size_t members);
  proxy(const proxy&) = delete;
  proxy& operator=(const proxy&) = delete;
  ~proxy();

  /// The member list, which has the proxy's addresses.
  [[nodiscard]] std::string members() const;
  /// Where the proxy expects the member to listen.
  [[nodiscard]] net::address listen_address(member_id id) const;

  /// Closes the connections, and each new one before it carries a byte.
  void cut(member_id a, member_id b = anyone);
  /// Lets nothing through, not even a close, as when packets are dropped. What waits arrives after `heal`.
  void black_hole(member_id a, member_id b = anyone);
  /// A black hole for what `to` sends to `from`.
  void one_way(member_id from, member_id to);
  void delay(member_id a, member_id b, duration each_way);
  void throttle(member_id a, member_id b, std::size_t bytes_per_second);
  void heal();

  // These strike once, and `heal` does not undo them.
  /// Ends the present connections with a TCP reset.
  void reset(member_id a, member_id b = anyone);
  /// The present connections stay open and never carry anything again. New ones work.
  void silence(member_id a, member_id b = anyone);
  /// Flips a bit of the byte that follows the next `offset` bytes on each present connection.
  void corrupt(member_id from, member_id to, std::size_t offset = 0);

 private:
  class relay;
  std::unique_ptr<relay> relay_;
};

}  // namespace setcast::test
