#pragma once

#include <setcast/net/address.hpp>

#include <memory>

namespace setcast::net {

/// Free loopback addresses for a cluster on one machine, for examples and tests.
///
/// On Linux the ports stay reserved while this lives: members can listen on them, and the system gives them
/// to nobody else, even while a member is down.
class loopback_cluster {
 public:
  /// `host` is an IPv4 or IPv6 address of this machine. Throws `config_error` or `system_error`.
  explicit loopback_cluster(std::size_t size, const std::string& host = "127.0.0.1");

  /// The member list, as `config`'s constructor takes it.
  [[nodiscard]] std::string members() const { return to_string(members_); }
  [[nodiscard]] const address& address_of(member_id id) const { return members_.at(index_of(id)).address; }

 private:
  class reservation;

  std::vector<member> members_;
  std::vector<std::shared_ptr<reservation>> reservations_;
};

}  // namespace setcast::net
