#pragma once

#include "replica/config/settings.hpp"

#include <boost/asio/io_context.hpp>
#include <boost/asio/ip/tcp.hpp>

namespace boost::asio::ssl {
class context;
}  // namespace boost::asio::ssl

namespace setcast::replica {

namespace asio = boost::asio;
using io_executor = asio::io_context::executor_type;
using tcp_socket = asio::basic_stream_socket<asio::ip::tcp, io_executor>;

/// Null if the replica serves plain HTTP. Throws `config_error`.
std::shared_ptr<asio::ssl::context> load_certificate(const settings& chosen);

/// A client's socket, with or without TLS. Being one type, it has Beast's WebSocket compiled once; only TLS
/// pays for that, with a type-erased handler.
class transport {
 public:
  using executor_type = io_executor;
  using callback = std::function<void(boost::system::error_code, std::size_t)>;

  explicit transport(tcp_socket accepted) : plain_(std::move(accepted)) {}

  executor_type get_executor() { return plain_.get_executor(); }
  [[nodiscard]] bool is_plain() const { return !tls_; }
  tcp_socket& socket() { return tls_ ? socket_under_tls() : plain_; }

  void start_tls(asio::ssl::context& certificate, callback done);
  /// Whether `start_tls` failed because the client sent HTTP.
  static bool met_plain_http(const boost::system::error_code& error);
  /// Goes on without TLS. No operation may be pending.
  void drop_tls();
  /// Sends the alert that ends TLS output, and waits for no reply.
  void end_tls_output(callback done);

  void close() {
    boost::system::error_code ignored;
    socket().close(ignored);
  }

  template <class Buffers, class Handler>
  void async_read_some(const Buffers& buffers, Handler&& handler) {
    if (tls_) {
      read_tls(first_two<asio::mutable_buffer>(buffers).front(), erased(std::forward<Handler>(handler)));
    } else {
      plain_.async_read_some(buffers, std::forward<Handler>(handler));
    }
  }

  template <class Buffers, class Handler>
  void async_write_some(const Buffers& buffers, Handler&& handler) {
    if (tls_) {
      write_tls(first_two<asio::const_buffer>(buffers), erased(std::forward<Handler>(handler)));
    } else {
      plain_.async_write_some(buffers, std::forward<Handler>(handler));
    }
  }

  /// The handler's executor is dropped, which is safe because there is only one.
  template <class Handler>
  static callback erased(Handler&& handler) {
    return [held = std::make_shared<std::decay_t<Handler>>(std::forward<Handler>(handler))](
               boost::system::error_code error, std::size_t size) { std::move (*held)(error, size); };
  }

 private:
  struct tls_session;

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

  tcp_socket& socket_under_tls();
  void read_tls(asio::mutable_buffer space, callback done);
  void write_tls(const std::array<asio::const_buffer, 2>& data, callback done);

  tcp_socket plain_;
  /// Pending operations share it: Beast's pings do not keep their stream alive.
  std::shared_ptr<tls_session> tls_;
};

}  // namespace setcast::replica
