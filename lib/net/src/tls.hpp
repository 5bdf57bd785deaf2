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
  /// Returns nothing if the other end's certificate is that of member `id`, and otherwise says why it is not.
  [[nodiscard]] virtual std::optional<std::string> mismatch(member_id id) = 0;

  virtual task<std::size_t> read_some(asio::mutable_buffer space, error_code& error) = 0;
  /// Writes all of `data`.
  virtual void write(asio::const_buffer data, std::function<void(error_code, std::size_t)> done) = 0;

  /// How many bytes have arrived, including those of a TLS record that is still incomplete.
  [[nodiscard]] virtual std::uint64_t received_bytes() = 0;
  /// Puts an error of TLS into words. Returns nothing for an error of the socket.
  [[nodiscard]] virtual std::optional<std::string> explain(error_code error) = 0;
};

/// A member's certificate, key and authorities.
class tls_credentials {
 public:
  /// Reads the files. Returns null if `settings` has no TLS. Throws `config_error`.
  static std::unique_ptr<tls_credentials> load(const config& settings);

  virtual ~tls_credentials() = default;
  virtual std::unique_ptr<tls_stream> wrap(tcp_socket& socket) = 0;
};

}  // namespace setcast::net::detail
