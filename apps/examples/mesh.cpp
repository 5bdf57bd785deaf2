// setcast::net: two members exchange a frame over a channel that reconnects by itself.

#include <setcast/net/loopback_cluster.hpp>
#include <setcast/net/mesh.hpp>

#include <boost/asio/co_spawn.hpp>
#include <boost/asio/detached.hpp>
#include <boost/asio/io_context.hpp>

#include <iostream>

namespace asio = boost::asio;
namespace net = setcast::net;
using setcast::member_id;

namespace {

asio::awaitable<void> run() {
  const auto executor = co_await asio::this_coro::executor;
  const net::loopback_cluster addresses{2};
  net::mesh first{executor, net::config{member_id{1}, addresses.members()}};
  net::mesh second{executor, net::config{member_id{2}, addresses.members()}};
  first.async_run(asio::detached);
  second.async_run(asio::detached);

  co_await first.async_send(member_id{2}, "hello");
  while (true) {
    const net::event next = co_await second.async_receive();
    if (next.kind == net::event::type::frame) {
      std::cout << "member " << next.peer << " says " << next.data << '\n';
      co_return;
    }
  }
}

}  // namespace

int main() {
  asio::io_context io;
  asio::co_spawn(io, run(), [](const std::exception_ptr& error) {
    if (error) {
      std::rethrow_exception(error);
    }
  });
  io.run();
}
