#pragma once

// Private to http_client.cpp, the one file here that pays for compiling Asio.

#include "common/http_client.hpp"

#include <setcast/net/detail/pem.hpp>

#include <boost/asio/io_context.hpp>
#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/post.hpp>
#include <boost/asio/ssl/context.hpp>
#include <boost/asio/ssl/stream.hpp>
#include <boost/beast/core/role.hpp>
#include <poll.h>

namespace setcast::app::detail {

namespace asio = boost::asio;
using boost::system::error_code;

/// A stream for Beast that is TCP or TLS, and whose blocking calls time out. Buffers and handlers lose their
/// types here, so that Beast's operations and TLS's are each compiled once.
class transport {
 public:
  using clock = std::chrono::steady_clock;
  using executor_type = asio::io_context::executor_type;

  transport(endpoint server, client_options options)
      : server_(std::move(server)), options_(std::move(options)) {
    if (server_.tls) {
      authorities_.emplace(asio::ssl::context::tls_client);
      authorities_->set_verify_mode(asio::ssl::verify_peer);
      if (options_.ca_file.empty()) {
        authorities_->set_default_verify_paths();
      } else {
        net::detail::trust_authorities(*authorities_->native_handle(), {"--cacert", options_.ca_file});
      }
    }
  }

  [[nodiscard]] const endpoint& server() const { return server_; }
  [[nodiscard]] const client_options& options() const { return options_; }
  [[nodiscard]] clock::time_point last_heard() const { return last_heard_; }
  [[nodiscard]] bool is_open() const { return socket_.is_open(); }
  executor_type get_executor() { return io_.get_executor(); }

  /// Whether bytes or an end wait to be read. Between requests, that can only mean that the server has given
  /// up on the connection.
  bool has_input() {
    pollfd query{socket_.native_handle(), POLLIN, 0};
    return ::poll(&query, 1, 0) > 0;
  }

  void connect() {
    error_code error;
    const auto found = tcp::resolver{io_}.resolve(server_.address.host, std::to_string(server_.address.port),
                                                  tcp::resolver::numeric_service, error);
    for (const auto& entry : found) {
      close();
      error = await(options_.connect_timeout, [&](auto done) { socket_.async_connect(entry, done); });
      if (!error) {
        break;
      }
    }
    if (!error) {
      socket_.set_option(tcp::no_delay{true}, error);
    }
    if (error) {
      fail("cannot connect", error, false);
    }
    if (server_.tls) {
      start_tls();
    }
  }

  void close() {
    error_code ignored;
    socket_.close(ignored);
    // Cancelled operations refer to the TLS stream and to their callers' variables.
    io_.restart();
    io_.run();
    tls_.reset();
  }

  [[noreturn]] void fail(const std::string& what, error_code error, bool sent) {
    close();
    throw transport_error{to_string(server_) + ": " + what + ": " + error.message(), sent,
                          error == asio::error::timed_out};
  }

  /// Runs handlers until one of them sets `result`. False if `limit` passed first.
  bool run(const std::optional<error_code>& result, std::chrono::milliseconds limit) {
    const auto end = clock::now() + limit;
    io_.restart();
    while (!result && (io_.poll_one() != 0 || io_.run_one_until(end) != 0)) {
    }
    return result.has_value();
  }

  /// Calls `start` with a handler, and waits for that. A timeout closes the connection.
  template <class Start>
  error_code await(std::chrono::milliseconds limit, Start start) {
    std::optional<error_code> result;
    start([this, &result](error_code error, std::size_t size = 0) {
      result = error;
      transferred_ = size;
    });
    if (!run(result, limit)) {
      close();
      return asio::error::timed_out;
    }
    return *result;
  }

  template <class Buffers>
  std::size_t read_some(const Buffers& buffers, error_code& error) {
    error = await(options_.timeout, [&](auto done) { start(first<asio::mutable_buffer>(buffers), done); });
    return transferred_;
  }
  template <class Buffers>
  std::size_t write_some(const Buffers& buffers, error_code& error) {
    error = await(options_.timeout, [&](auto done) { start(first<asio::const_buffer>(buffers), done); });
    return transferred_;
  }
  // Beast's stream concepts ask for these two, but it never calls them.
  template <class Buffers>
  std::size_t read_some(const Buffers& buffers);
  template <class Buffers>
  std::size_t write_some(const Buffers& buffers);

  template <class Buffers, class Handler>
  void async_read_some(const Buffers& buffers, Handler&& handler) {
    const auto buffer = first<asio::mutable_buffer>(buffers);
    start(buffer, shared(std::forward<Handler>(handler)));
  }
  template <class Buffers, class Handler>
  void async_write_some(const Buffers& buffers, Handler&& handler) {
    const auto buffer = first<asio::const_buffer>(buffers);
    start(buffer, shared(std::forward<Handler>(handler)));
  }

  friend void beast_close_socket(transport& self) {
    error_code ignored;
    self.socket_.close(ignored);
  }
  template <class Handler>
  friend void async_teardown(boost::beast::role_type /*role*/, transport& self, Handler&& handler) {
    beast_close_socket(self);
    asio::post(self.io_, [done = std::forward<Handler>(handler)]() mutable { done(error_code{}); });
  }

 private:
  using tcp = asio::ip::tcp;
  using callback = std::function<void(error_code, std::size_t)>;

  template <class Buffer, class Buffers>
  static Buffer first(const Buffers& buffers) {
    for (auto it = asio::buffer_sequence_begin(buffers); it != asio::buffer_sequence_end(buffers); ++it) {
      if (const Buffer buffer = *it; buffer.size() != 0) {
        return buffer;
      }
    }
    return {};
  }

  template <class Handler>
  static callback shared(Handler handler) {
    return [held = std::make_shared<Handler>(std::move(handler))](error_code error, std::size_t size) {
      (*held)(error, size);
    };
  }

  void start(asio::mutable_buffer buffer, callback done) {
    auto arrived = [this, done = std::move(done)](error_code error, std::size_t size) {
      last_heard_ = clock::now();
      // HTTP and WebSocket mark their own ends, so a missing TLS goodbye hides nothing.
      done(error == asio::ssl::error::stream_truncated ? asio::error::eof : error, size);
    };
    if (tls_) {
      tls_->async_read_some(buffer, std::move(arrived));
    } else {
      socket_.async_read_some(buffer, std::move(arrived));
    }
  }

  void start(asio::const_buffer buffer, callback done) {
    if (tls_) {
      tls_->async_write_some(buffer, std::move(done));
    } else {
      socket_.async_write_some(buffer, std::move(done));
    }
  }

  void start_tls() {
    auto* ssl = tls_.emplace(socket_, *authorities_).native_handle();
    auto host = server_.address.host;
    if (::X509_VERIFY_PARAM_set1_ip_asc(::SSL_get0_param(ssl), host.c_str()) != 1 &&
        (::SSL_set1_host(ssl, host.c_str()) != 1 || SSL_set_tlsext_host_name(ssl, host.data()) != 1)) {
      fail("cannot check this name with TLS", asio::error::invalid_argument, false);
    }
    const auto error = await(options_.connect_timeout,
                             [&](auto done) { tls_->async_handshake(asio::ssl::stream_base::client, done); });
    if (error) {
      const auto verdict = tls_ ? ::SSL_get_verify_result(ssl) : X509_V_OK;
      const std::string reason = ::X509_verify_cert_error_string(verdict);
      fail(verdict == X509_V_OK ? "the TLS handshake failed" : reason, error, false);
    }
  }

  endpoint server_;
  client_options options_;
  asio::io_context io_{1};
  tcp::socket socket_{io_};
  std::optional<asio::ssl::context> authorities_;
  std::optional<asio::ssl::stream<tcp::socket&>> tls_;
  std::size_t transferred_ = 0;
  clock::time_point last_heard_ = clock::now();
};

}  // namespace setcast::app::detail
