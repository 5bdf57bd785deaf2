// setcast::fifo: what an origin has delivered reaches the others, in order, even if it dies next.

#include <setcast/fifo/channel.hpp>
#include <setcast/net/loopback_cluster.hpp>

#include <boost/asio/co_spawn.hpp>
#include <boost/asio/detached.hpp>
#include <boost/asio/io_context.hpp>

#include <iostream>

namespace asio = boost::asio;
namespace fifo = setcast::fifo;

namespace {

asio::awaitable<void> run() {
  const auto executor = co_await asio::this_coro::executor;
  const setcast::net::loopback_cluster addresses{3};
  std::vector<fifo::channel> members;
  for (std::size_t i = 0; i < 3; ++i) {
    fifo::config settings{setcast::member_at(i), addresses.members()};
    // These members never ran before, so none needs to wait for all the others.
    settings.first_start = true;
    members.emplace_back(executor, settings).async_run(asio::detached);
  }

  co_await members[0].async_broadcast("first");
  co_await members[0].async_broadcast("second");
  members[0].stop();

  for (int i = 0; i < 2; ++i) {
    const fifo::message next = co_await members[2].async_receive();
    std::cout << "member 3 received " << next.id << ": " << next.data << '\n';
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
