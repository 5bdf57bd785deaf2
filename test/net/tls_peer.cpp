#include "tls_peer.hpp"

#include <array>
#include <stdexcept>

namespace setcast::test {

tls_peer::tls_peer(socket connected, role which, const std::optional<net::tls_config>& files,
                   std::string words)
    : socket_(std::move(connected)), words_(std::move(words)) {
  const std::unique_ptr<SSL_CTX, void (*)(SSL_CTX*)> context{SSL_CTX_new(TLS_method()), &SSL_CTX_free};
  if (files && (SSL_CTX_use_certificate_chain_file(context.get(), files->certificate_file.c_str()) != 1 ||
                SSL_CTX_use_PrivateKey_file(context.get(), files->key_file.c_str(), SSL_FILETYPE_PEM) != 1)) {
    throw std::runtime_error{"cannot load " + files->certificate_file};
  }
  tls_.reset(SSL_new(context.get()));
  // OpenSSL's own writes to a socket could raise SIGPIPE.
  SSL_set_bio(tls_.get(), BIO_new(BIO_s_mem()), BIO_new(BIO_s_mem()));
  (which == role::dials ? SSL_set_connect_state : SSL_set_accept_state)(tls_.get());
}

bool tls_peer::hung_up() {
  const std::optional<std::string> arrived = socket_.read();
  if (!arrived) {
    return true;
  }
  BIO_write(SSL_get_rbio(tls_.get()), arrived->data(), static_cast<int>(arrived->size()));
  if (!words_.empty() && SSL_write(tls_.get(), words_.data(), static_cast<int>(words_.size())) > 0) {
    words_.clear();
  }
  std::array<char, 16384> output{};
  const int size = BIO_read(SSL_get_wbio(tls_.get()), output.data(), static_cast<int>(output.size()));
  return size > 0 && !socket_.write({output.data(), static_cast<std::size_t>(size)});
}

}  // namespace setcast::test
