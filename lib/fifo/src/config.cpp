#include <setcast/core/error.hpp>
#include <setcast/fifo/config.hpp>
#include <setcast/fifo/detail/consumer.hpp>
#include <setcast/fifo/detail/settings.hpp>
#include <setcast/fifo/status.hpp>

namespace setcast::fifo {

std::string_view to_string(role value) {
  if (value == role::starting) {
    return "starting";
  }
  return value == role::joining ? "joining" : "member";
}

detail::settings detail::settings_for(const member_config& config, const consumer& user) {
  net::detail::validated(config);
  if (config.first_start && config.rejoin) {
    throw config_error{"first_start and rejoin exclude one another"};
  }
  if (config.require_joined && (!config.storage || config.first_start)) {
    throw config_error{"require_joined needs a storage, and excludes first_start"};
  }
  if (config.repair_delay <= duration::zero() || config.repair_delay > std::chrono::minutes{1}) {
    throw config_error{"repair_delay must be positive, and at most a minute"};
  }
  if (config.checkpoint_after_bytes == 0) {
    throw config_error{"checkpoint_after_bytes must be positive"};
  }
  return {.self = config.self,
          .roster = setcast::detail::roster{config.members.size()},
          .cluster = config.cluster,
          .layer = user.layer,
          .durable = config.storage != nullptr,
          .first_start = config.first_start,
          .rejoin = config.rejoin,
          .require_joined = config.require_joined,
          .stateful = user.stateful,
          .repair_delay = config.repair_delay,
          .max_message_bytes = config.max_message_bytes,
          .max_retained_bytes = config.max_retained_bytes,
          .checkpoint_after_bytes = config.checkpoint_after_bytes};
}

}  // namespace setcast::fifo
