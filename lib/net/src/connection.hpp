#pragma once

#include <setcast/core/detail/dispatcher.hpp>
#include <setcast/core/detail/wire.hpp>
#include <setcast/net/detail/framing.hpp>
#include <setcast/net/detail/handshake.hpp>

#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/redirect_error.hpp>
#include <boost/asio/use_awaitable.hpp>
#include <boost/container/static_vector.hpp>

#include <deque>
#include <functional>

namespace setcast::net::detail {

namespace asio = boost::asio;
using asio::ip::tcp;
using setcast::detail::strand;
using setcast::detail::timer;

using tcp_socket = asio::basic_stream_socket<tcp, strand>;
template <class T = void>
using task = asio::awaitable<T, strand>;

inline auto into(error_code& error) { return asio::redirect_error(asio::use_awaitable_t<strand>{}, error); }

/// One socket, carrying frames.
class connection : public std::enable_shared_from_this<connection> {
 public:
  explicit connection(tcp_socket socket) : socket_(std::move(socket)), signal_(socket_.get_executor()) {}

  // What `links` keeps about it.
  std::optional<member_id> peer;
  process_id process{};
  bool established = false;
  /// Heartbeat intervals since bytes arrived or, in the handshake, since it began. Counting them, rather than
  /// reading the clock, keeps a pause of this process from passing for the peer's silence.
  std::size_t idle_ticks = 0;
  /// When the newest ping that it answered was sent.
  time_point answered = time_point::min();
  std::function<void()> on_drained;

  tcp_socket& socket() { return socket_; }
  frame_decoder& decoder() { return decoder_; }
  [[nodiscard]] bool closed() const { return close_reason_.has_value(); }
  [[nodiscard]] std::string close_reason() const { return close_reason_.value_or(""); }
  [[nodiscard]] std::size_t queued_bytes() const { return queued_bytes_; }

  /// Call when the socket is connected.
  void prepare() {
    error_code error;
    std::ignore = socket_.set_option(tcp::no_delay{true}, error);
    if (!error) {
      std::ignore = socket_.non_blocking(true, error);
    }
    if (error) {
      close(error.message());
    }
  }

  /// The first reason is kept.
  void close(std::string reason) {
    if (!closed()) {
      close_reason_ = std::move(reason);
      error_code ignored;
      std::ignore = socket_.close(ignored);
      queue_.clear();
      queued_bytes_ = 0;
      notify();
    }
  }

  /// Ends every `wait`.
  void notify() { signal_.cancel(); }

  task<> wait() {
    error_code ignored;
    if (signal_.expiry() != time_point::max()) {
      signal_.expires_at(time_point::max());
    }
    co_await signal_.async_wait(into(ignored));
  }

  /// Reads some bytes into the decoder, or closes.
  task<> fill() {
    error_code error;
    const std::span<char> space = decoder_.space();
    const asio::mutable_buffer buffer{space.data(), space.size()};
    const std::size_t size = co_await socket_.async_read_some(buffer, into(error));
    decoder_.commit(size);
    if (error) {
      close(error == asio::error::eof ? "closed by the other end" : error.message());
    }
  }

  /// The next frame, or nothing once closed. Throws `malformed`.
  task<std::optional<frame>> read_frame() {
    while (!closed()) {
      if (const std::optional<frame> next = decoder_.next()) {
        co_return next;
      }
      co_await fill();
    }
    co_return std::nullopt;
  }

  void send(frame_kind kind, std::span<const bytes> parts) {
    if (closed()) {
      return;
    }
    std::string header;
    write_frame_header(kind, parts, header);
    enqueue(std::move(header));
    for (const bytes& part : parts) {
      enqueue(part);
    }
    if (!waiting_to_write_) {
      write();
    }
  }

  void send(frame_kind kind, const bytes& body) { send(kind, std::span{&body, 1}); }

 private:
  void enqueue(bytes part) {
    if (!part.empty()) {
      queued_bytes_ += part.size();
      queue_.push_back(std::move(part));
    }
  }

  /// Gathers the queue into as few system calls as it can. Usually the socket takes all of it at once.
  void write() {
    while (!queue_.empty()) {
      boost::container::static_vector<asio::const_buffer, 64> buffers;
      for (auto part = queue_.begin(); part != queue_.end() && buffers.size() < 64; ++part) {
        buffers.emplace_back(part->data(), part->size());
      }
      error_code error;
      consume(socket_.write_some(buffers, error));
      if (error == asio::error::would_block) {
        write_when_possible();
        return;
      }
      if (error) {
        close(error.message());
      }
    }
  }

  void write_when_possible() {
    waiting_to_write_ = true;
    socket_.async_wait(tcp_socket::wait_write, [self = shared_from_this()](error_code error) {
      self->waiting_to_write_ = false;
      if (error) {
        self->close(error.message());
      }
      self->write();
      if (!self->closed() && self->queue_.empty() && self->on_drained) {
        self->on_drained();
      }
    });
  }

  void consume(std::size_t size) {
    queued_bytes_ -= size;
    while (size != 0 && size >= queue_.front().size()) {
      size -= queue_.front().size();
      queue_.pop_front();
    }
    if (size != 0) {
      queue_.front() = queue_.front().share(queue_.front().view().substr(size));
    }
  }

  tcp_socket socket_;
  timer signal_;
  frame_decoder decoder_;
  std::deque<bytes> queue_;
  std::size_t queued_bytes_ = 0;
  bool waiting_to_write_ = false;
  std::optional<std::string> close_reason_;
};

}  // namespace setcast::net::detail
