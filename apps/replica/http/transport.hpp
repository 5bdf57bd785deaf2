#pragma once

#include <boost/asio/ip/tcp.hpp>
#include <openssl/types.h>

namespace boost::asio::ssl {
class context;
}  // namespace boost::asio::ssl

namespace setcast::replica::http {

namespace asio = boost::asio;
using asio::ip::tcp;
using boost::system::error_code;

/// Makes a server's TLS context, to which `use_certificate` adds the certificate and its key.
std::shared_ptr<asio::ssl::context> make_tls_context(const std::function<void(SSL_CTX&)>& use_certificate);

/// A client's socket, with or without TLS. Because one type serves for both, Beast's WebSocket is compiled
/// only once. The price is a type-erased handler for each operation, which only TLS pays.
///
/// Every operation completes with `void(error_code, std::size_t)`.
class transport {
 public:
  using executor_type = tcp::socket::executor_type;
  using signature = void(error_code, std::size_t);
  using callback = std::function<signature>;

  explicit transport(tcp::socket accepted) : plain_(std::move(accepted)) {}

  executor_type get_executor() { return socket().get_executor(); }
  [[nodiscard]] bool is_plain() const { return !tls_; }
  tcp::socket& socket() { return tls_ ? socket_under_tls() : plain_; }

  /// Performs the server's side of the TLS handshake.
  template <class Token>
  auto async_start_tls(asio::ssl::context& tls, Token&& token) {
    const auto start = [this, &tls](auto handler) { start_tls(tls, erased(std::move(handler))); };
    return asio::async_initiate<Token, signature>(start, token);
  }
  /// Whether the handshake failed because the client sent plain HTTP.
  static bool met_plain_http(const error_code& error);

  /// Sends the alert that ends TLS output, and waits for no reply.
  template <class Token>
  auto async_end_tls_output(Token&& token) {
    const auto start = [this](auto handler) { end_tls_output(erased(std::move(handler))); };
    return asio::async_initiate<Token, signature>(start, token);
  }
  /// Goes on without TLS. No operation may be pending.
  void drop_tls();

  template <class Buffers, class Token>
  auto async_read_some(const Buffers& buffers, Token&& token) {
    const auto start = [this](auto handler, const Buffers& space) {
      if (tls_) {
        read_tls(first_two<asio::mutable_buffer>(space).front(), erased(std::move(handler)));
      } else {
        plain_.async_read_some(space, std::move(handler));
      }
    };
    return asio::async_initiate<Token, signature>(start, token, buffers);
  }

  template <class Buffers, class Token>
  auto async_write_some(const Buffers& buffers, Token&& token) {
    const auto start = [this](auto handler, const Buffers& data) {
      if (tls_) {
        write_tls(first_two<asio::const_buffer>(data), erased(std::move(handler)));
      } else {
        plain_.async_write_some(data, std::move(handler));
      }
    };
    return asio::async_initiate<Token, signature>(start, token, buffers);
  }

  void close() {
    error_code ignored;
    socket().close(ignored);
  }

  /// Wraps a handler that can only be moved. Its executor is dropped, which is safe because there is only
  /// one.
  template <class Handler>
  static callback erased(Handler handler) {
    return [held = std::make_shared<Handler>(std::move(handler))](error_code error, std::size_t size) {
      std::move (*held)(error, size);
    };
  }

 private:
  struct tls_session;

  /// The first two buffers of a sequence that are not empty.
  template <class Buffer, class Buffers>
  static std::array<Buffer, 2> first_two(const Buffers& buffers) {
    std::array<Buffer, 2> found{};
    std::size_t count = 0;
    const auto end = asio::buffer_sequence_end(buffers);
    for (auto at = asio::buffer_sequence_begin(buffers); at != end && count < found.size(); ++at) {
      if (const Buffer next = *at; next.size() != 0) {
        found.at(count++) = next;
      }
    }
    return found;
  }

  tcp::socket& socket_under_tls();
  void start_tls(asio::ssl::context& tls, callback done);
  void end_tls_output(callback done);
  void read_tls(asio::mutable_buffer space, callback done);
  void write_tls(const std::array<asio::const_buffer, 2>& data, callback done);

  /// The socket, unless `tls_` has it.
  tcp::socket plain_;
  /// Pending operations share the session, because Beast's pings do not keep their stream alive.
  std::shared_ptr<tls_session> tls_;
};

}  // namespace setcast::replica::http
