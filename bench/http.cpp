#include "alarm.hpp"
#include "roles.hpp"

#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/write.hpp>
#include <boost/beast/core/flat_buffer.hpp>
#include <boost/beast/http/read.hpp>
#include <boost/beast/http/string_body.hpp>
#include <boost/beast/http/write.hpp>

#include <deque>
#include <fstream>

namespace setcast::bench {
namespace {

namespace asio = boost::asio;
namespace http = boost::beast::http;
using asio::ip::tcp;
using boost::system::error_code;

tcp::endpoint endpoint_in(const json::object& settings) {
  return {asio::ip::address_v4::loopback(), number<std::uint16_t>(settings, "port")};
}

class session : public std::enable_shared_from_this<session> {
 public:
  session(tcp::socket socket, std::size_t size) : socket_(std::move(socket)) {
    socket_.set_option(tcp::no_delay{true});
    response_.body().assign(size, 'x');
    response_.prepare_payload();
  }

  void read() {
    request_ = {};
    http::async_read(socket_, buffer_, request_, [self = shared_from_this()](error_code error, std::size_t) {
      if (!error) {
        self->write();
      }
    });
  }

 private:
  void write() {
    http::async_write(socket_, response_, [self = shared_from_this()](error_code error, std::size_t) {
      if (!error) {
        self->read();
      }
    });
  }

  tcp::socket socket_;
  boost::beast::flat_buffer buffer_;
  http::request<http::string_body> request_;
  http::response<http::string_body> response_;
};

void accept(tcp::acceptor& listener, std::size_t size) {
  listener.async_accept([&listener, size](error_code error, tcp::socket socket) {
    if (error) {
      throw boost::system::system_error{error, "accept"};
    }
    std::make_shared<session>(std::move(socket), size)->read();
    accept(listener, size);
  });
}

/// Sends ready-made requests, one at a time on each connection. It does what wrk cannot: an open loop, a
/// timeline, and giving up on a request that has gone to a dead leader.
class client {
 public:
  client(asio::io_context& io, const json::object& plan)
      : server_(endpoint_in(plan)),
        patience_(time_in(plan, "patience")),
        load_([this](load::ticket next) { issue(next); }, alarm_for(load_, io)) {
    std::ifstream file{text(plan, "requests")};
    for (std::string request; std::getline(file, request, '\f');) {
      requests_.push_back(request);
    }
    if (requests_.empty()) {
      throw std::invalid_argument{"the file of requests is missing or empty"};
    }
    while (connections_.size() < number(plan, "outstanding")) {
      idle_.push_back(&connections_.emplace_back(io));
    }
    load_.start(plan);
  }

 private:
  struct connection {
    explicit connection(asio::io_context& io) : socket(io), timer(io) {}

    tcp::socket socket;
    asio::steady_timer timer;
    boost::beast::flat_buffer buffer;
    http::response<http::string_body> response;
    load::ticket ticket{};
  };

  void issue(load::ticket next) {
    connection& link = *idle_.back();
    idle_.pop_back();
    link.ticket = next;
    link.timer.expires_after(patience_);
    link.timer.async_wait([&link](error_code error) {
      // A wait that had expired when it was cancelled still succeeds.
      if (!error && link.timer.expiry() <= clock::now()) {
        link.socket.close();
      }
    });
    if (link.socket.is_open()) {
      write(link);
      return;
    }
    link.buffer.clear();
    link.socket.async_connect(server_, [this, &link](error_code error) {
      if (error || link.socket.set_option(tcp::no_delay{true}, error)) {
        end(link, error);
      } else {
        write(link);
      }
    });
  }

  void write(connection& link) {
    const std::string& request = requests_[key_of(link.ticket.number, requests_.size())];
    asio::async_write(link.socket, asio::buffer(request), [this, &link](error_code error, std::size_t) {
      if (error) {
        end(link, error);
        return;
      }
      link.response = {};
      http::async_read(link.socket, link.buffer, link.response,
                       [this, &link](error_code read_error, std::size_t) { end(link, read_error); });
    });
  }

  void end(connection& link, error_code error) {
    link.timer.cancel();
    idle_.push_back(&link);
    if (error) {
      link.socket.close();
      load_.fail(error == asio::error::operation_aborted ? "no answer in time" : error.message());
    } else if (http::to_status_class(link.response.result_int()) != http::status_class::successful) {
      load_.fail("status " + std::to_string(link.response.result_int()));
    } else {
      load_.finish(link.ticket);
    }
  }

  tcp::endpoint server_;
  clock::duration patience_;
  std::vector<std::string> requests_;
  std::deque<connection> connections_;
  std::vector<connection*> idle_;
  load load_;
};

}  // namespace

void run_http_server(const json::object& settings) {
  asio::io_context io{1};
  tcp::acceptor listener{io, endpoint_in(settings)};
  accept(listener, number(settings, "size"));
  answer({});
  io.run();
}

void run_http_client(const json::object& settings) {
  asio::io_context io{1};
  // NOLINTNEXTLINE(misc-const-correctness): its handlers change it.
  client user{io, settings};
  io.run();
}

}  // namespace setcast::bench
