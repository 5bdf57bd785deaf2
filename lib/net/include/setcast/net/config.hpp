#pragma once

#include <setcast/core/deadline.hpp>
#include <setcast/net/address.hpp>

#include <spdlog/fwd.h>

#include <memory>
#include <optional>

namespace setcast::net {

/// The most that `config::max_message_bytes` can be.
inline constexpr std::size_t message_limit_bytes = std::size_t{16} << 20U;

/// PEM files for mutual TLS between members, read when the member is constructed.
struct tls_config {
  /// The authorities that may sign a member's certificate.
  std::string ca_file;
  /// This member's certificate, then any intermediates. It must have the DNS name "member-ID.CLUSTER".
  std::string certificate_file;
  /// Its private key, without a passphrase.
  std::string key_file;
};

struct config {
  config() = default;
  /// Takes the members as `parse_members` reads them. Throws `config_error`.
  config(member_id id, std::string_view member_list) : self(id), members(parse_members(member_list)) {}

  member_id self{};
  /// Every member, this one included. All must be given the same list.
  std::vector<member> members;
  /// Members of clusters with different names refuse one another.
  std::string cluster = "setcast";
  /// Where to accept peers, if not at this member's address in the list: behind a proxy or NAT, say.
  std::optional<address> listen;
  /// Turns on TLS, which either every member or none must have. Without it, links are neither encrypted nor
  /// authenticated.
  std::optional<tls_config> tls;

  /// The time between two pings on a link.
  duration heartbeat_interval = std::chrono::milliseconds{250};
  /// A link on which nothing arrives for this long is replaced.
  duration link_timeout = std::chrono::seconds{3};
  /// The wait between attempts to connect doubles from the first of these to the second.
  duration min_reconnect_delay = std::chrono::milliseconds{20};
  duration max_reconnect_delay = std::chrono::seconds{1};

  /// The deadline of operations that are given none, other than `async_run` and `async_receive`. If it is not
  /// set, they wait as long as it takes.
  deadline default_timeout;

  /// A larger message fails with `errc::too_large`.
  std::size_t max_message_bytes = std::size_t{4} << 20U;
  /// While pending operations hold this much, new ones fail with `errc::overloaded`.
  std::size_t max_pending_bytes = std::size_t{64} << 20U;
  /// While this much waits for `async_receive`, the member takes in nothing more.
  std::size_t max_receive_bytes = std::size_t{64} << 20U;

  /// Where the member logs. Nothing is logged without one.
  std::shared_ptr<spdlog::logger> logger;
};

namespace detail {
/// Returns its argument, or throws `config_error` for the first setting that cannot work.
const config& validated(const config& settings);
}  // namespace detail

}  // namespace setcast::net
