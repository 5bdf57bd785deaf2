#pragma once

#include "common/url.hpp"

#include <chrono>
#include <functional>
#include <memory>
#include <optional>
#include <stdexcept>

namespace setcast::app {

using header_list = std::vector<std::pair<std::string, std::string>>;

struct client_options {
  /// For the TCP connection and the TLS handshake, each.
  std::chrono::milliseconds connect_timeout{5000};
  /// The longest that the server may go without taking or sending a byte that we wait for.
  std::chrono::milliseconds timeout{30000};
  /// Sent as a bearer token, unless empty.
  std::string token{};
  /// The authorities to trust, in PEM; by default, the system's. The server's name is always checked.
  std::string ca_file{};
};

struct http_request {
  std::string method = "GET";
  std::string target = "/";
  std::string body{};
  /// These replace the client's own Host, Authorization and Content-Length.
  header_list headers{};
  /// If set, the body is what this returns, sent in chunks until it returns an empty one.
  std::function<std::string()> source{};
  /// If set, it takes the body of a 2xx response piece by piece.
  std::function<void(std::string_view)> sink{};
};

struct http_response {
  unsigned status = 0;
  header_list headers;
  std::string body;

  /// Empty if there is none. Letter case does not matter.
  [[nodiscard]] std::string header(std::string_view name) const;
};

/// No complete response came. The connection is closed, and the next request makes a new one.
class transport_error : public std::runtime_error {
 public:
  transport_error(const std::string& what, bool sent, bool late)
      : std::runtime_error(what), maybe_received(sent), timed_out(late) {}

  /// If false, no byte of the request was sent.
  bool maybe_received;
  bool timed_out;
};

/// The server answered a WebSocket handshake with an ordinary response.
class upgrade_refused : public std::runtime_error {
 public:
  explicit upgrade_refused(http_response answer)
      : std::runtime_error("the WebSocket was refused with status " + std::to_string(answer.status)),
        response(std::move(answer)) {}

  http_response response;
};

/// A blocking HTTP/1.1 client on one connection, which it makes when needed and keeps alive. It never sends a
/// request twice. Calls throw `transport_error`. Not thread-safe.
class http_client {
 public:
  /// Throws `std::invalid_argument` if `options.ca_file` is unusable.
  explicit http_client(const endpoint& server, const client_options& options = {});
  http_client(http_client&&) noexcept;
  http_client& operator=(http_client&&) noexcept;
  ~http_client();

  http_response send(const http_request& request);
  http_response get(std::string target) { return send({"GET", std::move(target)}); }
  http_response put(std::string target, std::string body) {
    return send({"PUT", std::move(target), std::move(body)});
  }
  http_response post(std::string target, std::string body) {
    return send({"POST", std::move(target), std::move(body)});
  }
  http_response del(std::string target) { return send({"DELETE", std::move(target)}); }

  /// Connects, unless there is a connection.
  void connect();
  void close();

  /// Connects if need be, and sends exactly these bytes.
  void send_raw(std::string_view data);
  /// The next response to what `send_raw` sent, a 1xx too.
  http_response read_response(bool to_head_request = false);
  /// Whatever arrives next; empty once the server has closed the connection.
  std::string read_raw();

 private:
  class session;
  std::unique_ptr<session> session_;
};

/// A blocking WebSocket client. It reads, and answers pings, only during `read`. Not thread-safe.
class websocket_client {
 public:
  /// Connects. Throws `upgrade_refused` or `transport_error`.
  websocket_client(const endpoint& server, const std::string& target, const client_options& options = {},
                   const header_list& headers = {});
  websocket_client(websocket_client&&) noexcept;
  websocket_client& operator=(websocket_client&&) noexcept;
  ~websocket_client();

  /// The next message. Nothing if the connection has ended, or if `limit` passed; then it can be called
  /// again.
  std::optional<std::string> read(std::chrono::milliseconds limit = std::chrono::seconds{30});
  /// Sends a text message. Throws `transport_error`.
  void write(std::string_view text);
  /// Asks for a sign of life. Throws `transport_error`.
  void ping();
  /// How long ago the last byte arrived.
  [[nodiscard]] std::chrono::milliseconds silence() const;

  /// False once `read` has met the end.
  [[nodiscard]] bool is_open() const;
  /// From the server's close frame. If it sent none, the code is 0 and the reason is our error.
  [[nodiscard]] unsigned close_code() const;
  [[nodiscard]] std::string close_reason() const;

 private:
  class session;
  std::unique_ptr<session> session_;
};

}  // namespace setcast::app
