#pragma once

#include <setcast/net/config.hpp>

#include <openssl/ssl.h>
#include <support/socket.hpp>

namespace setcast::test {

/// One end of a TLS connection that shows whichever certificate it is given, or none, as a mesh would not.
class tls_peer {
 public:
  enum class role : std::uint8_t { dials, accepts };

  /// Says `words` once the handshake is over.
  tls_peer(socket connected, role which, const std::optional<net::tls_config>& files, std::string words);

  /// Does what it can without waiting. True once the other end has closed.
  bool hung_up();

 private:
  socket socket_;
  std::string words_;
  std::unique_ptr<SSL, void (*)(SSL*)> tls_{nullptr, &SSL_free};
};

}  // namespace setcast::test
