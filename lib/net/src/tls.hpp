#pragma once

#include "asio.hpp"

#include <setcast/net/config.hpp>

#include <functional>

namespace setcast::net::detail {

/// TLS on one connected socket, which must outlive it. At most one read and one write may be in progress.
class tls_stream {
 public:
  virtual ~tls_stream() = default;

  /// Succeeds only if the other end has a valid certificate from one of our authorities.
  virtual task<error_code> handshake(bool dialled) = 0;
  /// Why the other end's certificate is not that of member `id`, if it is not.
  [[nodiscard]] virtual std::optional<std::string> mismatch(member_id id) = 0;

  virtual task<std::size_t> read_some(asio::mutable_buffer space, error_code& error) = 0;
  /// Writes all of `data`.
  virtual void write(asio::const_buffer data, std::function<void(error_code, std::size_t)> done) = 0;

  /// Counts the bytes of a record that is still incomplete, too.
  [[nodiscard]] virtual std::uint64_t received_bytes() = 0;
  /// Nothing for an error that is the socket's rather than TLS's.
  [[nodiscard]] virtual std::optional<std::string> explain(error_code error) = 0;
};

/// A member's certificate, key and authorities.
class tls_credentials {
 public:
  /// Null if `settings` has no TLS. Throws `config_error`.
  static std::unique_ptr<tls_credentials> load(const config& settings);

  virtual ~tls_credentials() = default;
  virtual std::unique_ptr<tls_stream> wrap(tcp_socket& socket) = 0;
};

}  // namespace setcast::net::detail
