#include "common/http_client.hpp"

#include "common/transport.hpp"

#include <boost/asio/write.hpp>
#include <boost/beast/core/flat_buffer.hpp>
#include <boost/beast/http/read.hpp>
#include <boost/beast/http/string_body.hpp>
#include <boost/beast/websocket/stream.hpp>

#include <algorithm>
#include <sstream>

namespace setcast::app {
namespace {

namespace asio = boost::asio;
namespace beast = boost::beast;
namespace http = beast::http;
using boost::system::error_code;

http_response converted(http::response<http::string_body>& message) {
  http_response result{message.result_int(), {}, std::move(message.body())};
  for (const auto& field : message) {
    result.headers.emplace_back(field.name_string(), field.value());
  }
  return result;
}

void set_fields(http::fields& fields, const detail::transport& link, const header_list& headers) {
  fields.set(http::field::host, net::to_string(link.server().address));
  if (!link.options().token.empty()) {
    fields.set(http::field::authorization, "Bearer " + link.options().token);
  }
  for (const auto& [name, value] : headers) {
    fields.set(name, value);
  }
}

}  // namespace

std::string http_response::header(std::string_view name) const {
  const auto found =
      std::ranges::find_if(headers, [&](const auto& field) { return beast::iequals(field.first, name); });
  return found == headers.end() ? "" : found->second;
}

class http_client::session {
 public:
  session(const endpoint& server, const client_options& options) : link_(server, options) {}

  void connect() {
    if (!link_.is_open()) {
      input_.clear();
      link_.connect();
    }
  }

  void close() { link_.close(); }

  http_response send(const http_request& request) {
    if (link_.is_open() && (input_.size() != 0 || link_.has_input())) {
      close();
    }
    connect();
    try {
      // A server that refuses a request may close before it has read it all, and its answer still counts.
      const auto error = write(request);
      if (error == asio::error::timed_out) {
        link_.fail("cannot send", error, true);
      }
      http_response response;
      do {
        response = read(request.method == "HEAD", request.sink);
      } while (response.status / 100 == 1 && response.status != 101);
      return response;
    } catch (...) {
      close();
      throw;
    }
  }

  void send_raw(std::string_view data) {
    connect();
    if (const auto error = write(data)) {
      if (error == asio::error::timed_out) {
        link_.fail("cannot send", error, true);
      }
      // The connection stays, so that the caller can read why the server stopped listening.
      throw transport_error{to_string(link_.server()) + ": cannot send: " + error.message(), true, false};
    }
  }

  http_response read(bool head, const std::function<void(std::string_view)>& sink) {
    http::response_parser<http::string_body> parser;
    parser.body_limit(std::numeric_limits<std::uint64_t>::max());
    parser.skip(head);
    // Beast reads no more at a time than the buffer has room for.
    input_.reserve(65536);
    while (!parser.is_done()) {
      error_code error;
      http::read_some(link_, input_, parser, error);
      if (error) {
        link_.fail("no complete answer", error, true);
      }
      if (auto& body = parser.get().body(); sink && !body.empty() && parser.get().result_int() / 100 == 2) {
        sink(body);
        body.clear();
      }
    }
    last_response_closes_ = !parser.keep_alive();
    return converted(parser.get());
  }

  [[nodiscard]] bool last_response_closes() const { return last_response_closes_; }

  std::string read_raw() {
    if (input_.size() == 0) {
      error_code error;
      const auto size = link_.read_some(input_.prepare(65536), error);
      if (error == asio::error::timed_out) {
        link_.fail("nothing arrived", error, true);
      }
      input_.commit(size);
    }
    std::string result{static_cast<const char*>(input_.data().data()), input_.size()};
    input_.clear();
    return result;
  }

 private:
  error_code write(std::string_view data) {
    error_code error;
    asio::write(link_, asio::buffer(data), error);
    return error;
  }

  error_code write(const http_request& request) {
    http::fields fields;
    if (request.source) {
      fields.set(http::field::transfer_encoding, "chunked");
    } else if (!request.body.empty() || request.method == "PUT" || request.method == "POST") {
      fields.set(http::field::content_length, std::to_string(request.body.size()));
    }
    set_fields(fields, link_, request.headers);
    std::string text = request.method + ' ' + request.target + " HTTP/1.1\r\n";
    for (const auto& field : fields) {
      text.append(field.name_string()).append(": ").append(field.value()).append("\r\n");
    }
    // A small body shares a write with the head. A large one is not worth a copy.
    constexpr std::size_t max_copied_bytes = 16384;
    const std::string_view body = request.body;
    auto error = write(text.append("\r\n").append(body.substr(0, max_copied_bytes)));
    if (!error && body.size() > max_copied_bytes) {
      error = write(body.substr(max_copied_bytes));
    }
    for (bool more = request.source != nullptr; more && !error;) {
      const auto piece = request.source();
      more = !piece.empty();
      std::ostringstream chunk;
      chunk << std::hex << piece.size() << "\r\n" << piece << "\r\n";
      error = write(chunk.view());
    }
    return error;
  }

  detail::transport link_;
  beast::flat_buffer input_;
  bool last_response_closes_ = false;
};

http_client::http_client(const endpoint& server, const client_options& options)
    : session_(std::make_unique<session>(server, options)) {}
http_client::http_client(http_client&&) noexcept = default;
http_client& http_client::operator=(http_client&&) noexcept = default;
http_client::~http_client() = default;

http_response http_client::send(const http_request& request) {
  auto response = session_->send(request);
  if (session_->last_response_closes()) {
    close();
  }
  return response;
}

void http_client::connect() { session_->connect(); }
void http_client::close() { session_->close(); }
void http_client::send_raw(std::string_view data) { session_->send_raw(data); }
http_response http_client::read_response(bool to_head_request) { return session_->read(to_head_request, {}); }
std::string http_client::read_raw() { return session_->read_raw(); }

class websocket_client::session {
 public:
  session(const endpoint& server, const client_options& options) : link(server, options) {}
  session(const session&) = delete;
  session& operator=(const session&) = delete;
  ~session() { link.close(); }

  detail::transport link;
  beast::websocket::stream<detail::transport&, false> stream{link};
  beast::flat_buffer message;
  /// A read outlives a call that timed out, because cancelling it would end the stream.
  bool reading = false;
  std::optional<error_code> outcome;
  error_code end;
};

websocket_client::websocket_client(const endpoint& server, const std::string& target,
                                   const client_options& options, const header_list& headers)
    : session_(std::make_unique<session>(server, options)) {
  auto& link = session_->link;
  auto& stream = session_->stream;
  link.connect();
  stream.read_message_max(0);
  stream.set_option(beast::websocket::stream_base::decorator{
      [&link, headers](beast::websocket::request_type& request) { set_fields(request, link, headers); }});
  beast::websocket::response_type response;
  const auto host = net::to_string(server.address);
  const auto error =
      link.await(options.timeout, [&](auto done) { stream.async_handshake(response, host, target, done); });
  if (error == beast::websocket::error::upgrade_declined) {
    throw upgrade_refused{converted(response)};
  }
  if (error) {
    link.fail("the WebSocket handshake failed", error, true);
  }
}

websocket_client::websocket_client(websocket_client&&) noexcept = default;
websocket_client& websocket_client::operator=(websocket_client&&) noexcept = default;
websocket_client::~websocket_client() = default;

std::optional<std::string> websocket_client::read(std::chrono::milliseconds limit) {
  auto& self = *session_;
  if (self.end) {
    return std::nullopt;
  }
  if (!std::exchange(self.reading, true)) {
    self.outcome.reset();
    self.message.clear();
    self.stream.async_read(self.message, [&self](error_code error, std::size_t) { self.outcome = error; });
  }
  if (!self.link.run(self.outcome, limit)) {
    return std::nullopt;
  }
  self.reading = false;
  self.end = *self.outcome;
  if (self.end) {
    return std::nullopt;
  }
  return std::string{static_cast<const char*>(self.message.data().data()), self.message.size()};
}

void websocket_client::write(std::string_view text) {
  auto& link = session_->link;
  const auto error = link.await(link.options().timeout, [&](auto done) {
    session_->stream.async_write(asio::const_buffer{text.data(), text.size()}, done);
  });
  if (error) {
    link.fail("cannot send", error, true);
  }
}

void websocket_client::ping() {
  auto& link = session_->link;
  const auto error =
      link.await(link.options().timeout, [&](auto done) { session_->stream.async_ping({}, done); });
  if (error) {
    link.fail("cannot send", error, true);
  }
}

std::chrono::milliseconds websocket_client::silence() const {
  return std::chrono::floor<std::chrono::milliseconds>(detail::transport::clock::now() -
                                                       session_->link.last_heard());
}

bool websocket_client::is_open() const { return !session_->end; }
unsigned websocket_client::close_code() const { return session_->stream.reason().code; }

std::string websocket_client::close_reason() const {
  const auto& reason = session_->stream.reason().reason;
  return close_code() != 0 ? std::string{reason.data(), reason.size()} : session_->end.message();
}

}  // namespace setcast::app
