#include "websocket.hpp"

#include "common/text.hpp"

#include <boost/beast/http/empty_body.hpp>
#include <boost/beast/websocket/stream.hpp>

namespace setcast::replica {

namespace beast = boost::beast;

// Beast finds these two by their arguments.
// NOLINTNEXTLINE(misc-use-internal-linkage)
void beast_close_socket(transport& socket) { socket.close(); }

template <class Handler>
// NOLINTNEXTLINE(misc-use-internal-linkage)
void async_teardown(beast::role_type /*role*/, transport& socket, Handler&& handler) {
  // Both close frames have passed, so TLS has nothing left to protect.
  const transport::callback done = transport::erased(
      [handler = std::forward<Handler>(handler)](beast::error_code error, std::size_t /*size*/) mutable {
        std::move(handler)(error);
      });
  beast::websocket::async_teardown(beast::role_type::server, socket.socket(),
                                   [done](beast::error_code error) { done(error, 0); });
}

namespace {

namespace http = beast::http;
namespace websocket = beast::websocket;

class watch_session final : public client, public std::enable_shared_from_this<watch_session> {
 public:
  watch_session(context& shared, transport socket, std::shared_ptr<subscriber> source)
      : client(shared.clients),
        shared_(&shared),
        stream_(std::move(socket)),
        source_(std::move(source)),
        memory_(shared.bodies) {}

  void start(const request& upgrade) {
    const limits& limit = shared_->config.limit;
    stream_.set_option(websocket::stream_base::timeout{limit.request_timeout, limit.idle_timeout, true});
    const bool named = std::ranges::count(app::split_list(upgrade.websocket_protocols), "setcast") != 0;
    stream_.set_option(websocket::stream_base::decorator([named](websocket::response_type& answer) {
      answer.set(http::field::server, "setcast");
      if (named) {
        answer.set(http::field::sec_websocket_protocol, "setcast");
      }
    }));
    stream_.auto_fragment(false);
    stream_.read_message_max(budget::small_bytes);

    http::request<http::empty_body> checked{http::verb::get, "/", 11};
    checked.set(http::field::host, "replica");
    checked.set(http::field::connection, "upgrade");
    checked.set(http::field::upgrade, "websocket");
    checked.set(http::field::sec_websocket_version, "13");
    checked.set(http::field::sec_websocket_key, upgrade.websocket_key);
    stream_.async_accept(checked, [self = shared_from_this()](beast::error_code error) {
      if (!error) {
        self->source_->on_ready = [session = self.get()] { session->send_next(); };
        self->sending_ = false;
        self->read();
        self->send_next();
      }
    });
  }

  ~watch_session() override { source_->on_ready = nullptr; }

  void check_deadline(time_point now) override {
    if (now >= deadline_) {
      close();
    }
  }
  void drain() override { source_->end(replica_stopping); }
  void close() override { stream_.next_layer().close(); }

 private:
  /// Watchers have nothing to say, but reading is what answers pings and notices the end.
  void read() {
    stream_.async_read_some(asio::buffer(ignored_),
                            [self = shared_from_this()](beast::error_code error, std::size_t /*size*/) {
                              if (!error) {
                                self->read();
                              } else if (!self->closing_) {
                                self->close();
                              }
                            });
  }

  void send_next() {
    if (source_->ended() && deadline_ == time_point::max()) {
      // Time for a stalled watcher to wake up and learn why; one that only sends must not stay for ever.
      deadline_ = std::chrono::steady_clock::now() + shared_->config.limit.idle_timeout;
    }
    if (sending_) {
      return;
    }
    if (source_->ended()) {
      say_why();
      return;
    }
    if (!current_.stream) {
      current_ = source_->take();
    }
    if (current_.whole) {
      send(current_.whole->text, true);
    } else if (current_.stream) {
      piece_.clear();
      if (!current_.stream->append_next(piece_)) {
        current_.stream.reset();
      }
      send(piece_, !current_.stream);
    } else {
      std::string{}.swap(piece_);
    }
    memory_.resize(piece_.size());
  }

  /// Many clients hide the reason of a close frame, so a message says it too, unless one is half sent.
  void say_why() {
    const ending& why = *source_->ended();
    if (!current_.stream && !std::exchange(explained_, true)) {
      piece_ = error_document(why.code, why.message);
      send(piece_, true);
      return;
    }
    current_ = {};
    sending_ = closing_ = true;
    const websocket::close_reason reason{static_cast<websocket::close_code>(why.close_code), why.message};
    stream_.async_close(reason, [self = shared_from_this()](beast::error_code /*error*/) { self->close(); });
  }

  void send(std::string_view text, bool last) {
    sending_ = true;
    stream_.async_write_some(last, asio::const_buffer{text.data(), text.size()},
                             [self = shared_from_this()](beast::error_code error, std::size_t /*size*/) {
                               if (!error) {
                                 self->sending_ = false;
                                 self->current_.whole.reset();
                                 self->send_next();
                               }
                             });
  }

  context* shared_;
  websocket::stream<transport, false> stream_;
  std::shared_ptr<subscriber> source_;
  subscriber::message current_;
  std::string piece_;
  budget::share memory_;
  std::array<char, 128> ignored_{};
  time_point deadline_ = time_point::max();
  /// Also set before the handshake is over, and once nothing more can be sent.
  bool sending_ = true;
  bool explained_ = false;
  bool closing_ = false;
};

}  // namespace

void start_websocket(context& shared, transport socket, const request& upgrade,
                     std::shared_ptr<subscriber> source) {
  std::make_shared<watch_session>(shared, std::move(socket), std::move(source))->start(upgrade);
}

}  // namespace setcast::replica
