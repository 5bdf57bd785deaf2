#include <setcast/core/detail/members.hpp>
#include <setcast/core/error.hpp>
#include <setcast/net/config.hpp>

namespace setcast::net::detail {
namespace {

void require(bool holds, const std::string& otherwise) {
  if (!holds) {
    throw config_error{otherwise};
  }
}

}  // namespace

const config& validated(const config& settings) {
  constexpr duration longest = std::chrono::hours{24};
  validate(settings.members);
  require(setcast::detail::is_member(settings.self, settings.members.size()),
          "this member's id, " + to_string(settings.self) + ", is not in the member list");
  require(!settings.cluster.empty() && settings.cluster.size() <= 255,
          "the cluster name needs 1 to 255 bytes");
  if (settings.listen) {
    parse_address(to_string(*settings.listen));
  }
  require(settings.heartbeat_interval > duration::zero(), "heartbeat_interval must be positive");
  require(settings.link_timeout / 2 >= settings.heartbeat_interval && settings.link_timeout <= longest,
          "link_timeout must be at least twice heartbeat_interval, and at most a day");
  require(settings.min_reconnect_delay > duration::zero(), "min_reconnect_delay must be positive");
  require(
      settings.max_reconnect_delay >= settings.min_reconnect_delay && settings.max_reconnect_delay <= longest,
      "max_reconnect_delay must be at least min_reconnect_delay, and at most a day");
  require(settings.max_message_bytes > 0 && settings.max_message_bytes <= message_limit_bytes,
          "max_message_bytes must be from 1 byte to 16 MiB");
  require(settings.max_pending_bytes > 0, "max_pending_bytes must be positive");
  require(settings.max_receive_bytes > 0, "max_receive_bytes must be positive");
  return settings;  // NOLINT(bugprone-return-const-ref-from-parameter): for use in member initializers.
}

}  // namespace setcast::net::detail
