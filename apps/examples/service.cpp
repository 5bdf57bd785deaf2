// A web service that embeds a node, for usage counters and feature flags that all of its copies share.
//
//   example-service 1 1=127.0.0.1:7101,2=127.0.0.1:7102,3=127.0.0.1:7103 8101
//
//   PUT /flags/NAME   with the body "on" or "off"
//   POST /use/NAME    counts one use if the feature is on, and else answers 403
//   GET /usage/NAME   the number of uses on all copies

#include <setcast/setcast.hpp>

#include <boost/asio/co_spawn.hpp>
#include <boost/asio/detached.hpp>
#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/signal_set.hpp>
#include <boost/asio/use_awaitable.hpp>
#include <boost/beast/core/flat_buffer.hpp>
#include <boost/beast/core/tcp_stream.hpp>
#include <boost/beast/http/read.hpp>
#include <boost/beast/http/string_body.hpp>
#include <boost/beast/http/write.hpp>

#include <iostream>

namespace asio = boost::asio;
namespace beast = boost::beast;
namespace http = beast::http;
using asio::use_awaitable;
using asio::ip::tcp;

namespace {

using request = http::request<http::string_body>;
using response = http::response<http::string_body>;

response answer(http::status status, const std::string& text) { return {status, 11, text + '\n'}; }

asio::awaitable<response> route(setcast::node& node, const request& asked) {
  const std::string_view target{asked.target().data(), asked.target().size()};
  const std::string_view name = target.substr(target.rfind('/') + 1);
  const setcast::snapshot<bool> flags{node, "flags"};
  const setcast::counter uses{node, name};

  if (asked.method() == http::verb::put && target.starts_with("/flags/")) {
    if (asked.body() != "on" && asked.body() != "off") {
      co_return answer(http::status::bad_request, "the body must be on or off");
    }
    co_await flags.async_write(name, asked.body() == "on");
    co_return answer(http::status::ok, asked.body());
  }
  if (asked.method() == http::verb::post && target.starts_with("/use/")) {
    const std::optional<bool> enabled = co_await flags.async_read(name);
    if (!enabled.value_or(false)) {
      co_return answer(http::status::forbidden, "this feature is off");
    }
    co_await uses.async_add(1);
    co_return answer(http::status::ok, "counted");
  }
  if (asked.method() == http::verb::get && target.starts_with("/usage/")) {
    const std::int64_t total = co_await uses.async_read();
    co_return answer(http::status::ok, std::to_string(total));
  }
  co_return answer(http::status::not_found, "no such route");
}

/// One request for each connection.
asio::awaitable<void> serve(setcast::node& node, beast::tcp_stream client) {
  beast::flat_buffer buffer;
  request asked;
  client.expires_after(std::chrono::seconds{30});
  co_await http::async_read(client, buffer, asked, use_awaitable);

  response reply;
  try {
    reply = co_await route(node, asked);
  } catch (const boost::system::system_error& error) {
    const bool safe_to_retry = error.code() == setcast::outcome::not_applied;
    const std::string cause = node.diagnosis();
    reply = answer(safe_to_retry ? http::status::service_unavailable : http::status::gateway_timeout,
                   error.code().message() + (cause.empty() ? "" : "; " + cause));
  }
  reply.keep_alive(false);
  reply.prepare_payload();
  co_await http::async_write(client, reply, use_awaitable);
}

asio::awaitable<void> listen(setcast::node& node, tcp::acceptor acceptor) {
  while (true) {
    tcp::socket client = co_await acceptor.async_accept(use_awaitable);
    asio::co_spawn(node.get_executor(), serve(node, beast::tcp_stream{std::move(client)}), asio::detached);
  }
}

}  // namespace

int main(int argc, char** argv) try {
  const auto id = argc == 4 ? setcast::codec<std::uint32_t>::decode(argv[1]) : std::nullopt;
  const auto port = argc == 4 ? setcast::codec<std::uint16_t>::decode(argv[3]) : std::nullopt;
  if (!id || !port) {
    std::cerr << "usage: example-service ID MEMBERS HTTP_PORT\n";
    return 2;
  }
  asio::io_context io;
  setcast::config settings{setcast::member_id{*id}, argv[2]};
  settings.default_timeout = std::chrono::seconds{5};
  setcast::node node{io.get_executor(), settings};
  node.async_run([&](setcast::error_code error) {
    if (error) {
      throw std::runtime_error{node.stop_reason()};
    }
    io.stop();
  });

  asio::signal_set signals{io, SIGINT, SIGTERM};
  signals.async_wait([&](setcast::error_code /*error*/, int /*signal*/) {
    node.async_shutdown(std::chrono::seconds{2}, asio::detached);
  });
  tcp::acceptor acceptor{io, {asio::ip::address_v4::loopback(), *port}};
  asio::co_spawn(io, listen(node, std::move(acceptor)),
                 [](const std::exception_ptr& error) { std::rethrow_exception(error); });
  io.run();
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
