#include "transport.hpp"

#include <boost/asio/ssl/context.hpp>
#include <boost/asio/ssl/stream.hpp>

namespace setcast::replica::http {

namespace ssl = asio::ssl;

std::shared_ptr<ssl::context> make_tls_context(const std::function<void(SSL_CTX&)>& use_certificate) {
  auto tls = std::make_shared<ssl::context>(ssl::context::tls_server);
  SSL_CTX_set_min_proto_version(tls->native_handle(), TLS1_2_VERSION);
  tls->set_options(SSL_OP_NO_RENEGOTIATION);
  use_certificate(*tls->native_handle());
  return tls;
}

struct transport::tls_session {
  tls_session(tcp::socket socket, ssl::context& tls) : stream(std::move(socket), tls) {}

  /// Every operation completes through this one type, so that each is compiled once.
  struct completion {
    std::shared_ptr<tls_session> session;
    callback done;

    void operator()(error_code error, std::size_t size = 0) const { done(error, size); }
  };

  ssl::stream<tcp::socket> stream;
};

void transport::start_tls(ssl::context& tls, callback done) {
  tls_ = std::make_shared<tls_session>(std::move(plain_), tls);
  tls_->stream.async_handshake(ssl::stream_base::server, tls_session::completion{tls_, std::move(done)});
}

bool transport::met_plain_http(const error_code& error) {
  return error.category() == asio::error::get_ssl_category() &&
         ERR_GET_REASON(static_cast<unsigned long>(error.value())) == SSL_R_HTTP_REQUEST;
}

void transport::drop_tls() {
  plain_ = std::move(socket_under_tls());
  tls_.reset();
}

void transport::end_tls_output(callback done) {
  // Acting as if the client's alert had come keeps OpenSSL from waiting for it.
  SSL* session = tls_->stream.native_handle();
  SSL_set_shutdown(session, SSL_get_shutdown(session) | SSL_RECEIVED_SHUTDOWN);
  tls_->stream.async_shutdown(tls_session::completion{tls_, std::move(done)});
}

tcp::socket& transport::socket_under_tls() { return tls_->stream.next_layer(); }

void transport::read_tls(asio::mutable_buffer space, callback done) {
  tls_->stream.async_read_some(space, tls_session::completion{tls_, std::move(done)});
}

void transport::write_tls(const std::array<asio::const_buffer, 2>& data, callback done) {
  tls_->stream.async_write_some(data, tls_session::completion{tls_, std::move(done)});
}

}  // namespace setcast::replica::http
