// setcast::scd: three members broadcast at once. Each may group the messages its own way, but no two deliver
// a pair of them in opposite orders.

#include <setcast/net/loopback_cluster.hpp>
#include <setcast/scd/channel.hpp>

#include <boost/asio/co_spawn.hpp>
#include <boost/asio/detached.hpp>
#include <boost/asio/io_context.hpp>

#include <iostream>

namespace asio = boost::asio;
namespace scd = setcast::scd;

namespace {

asio::awaitable<void> run() {
  const auto executor = co_await asio::this_coro::executor;
  const setcast::net::loopback_cluster addresses{3};
  std::vector<scd::channel> members;
  for (const char* text : {"a", "b", "c"}) {
    const scd::config settings{setcast::member_at(members.size()), addresses.members()};
    members.emplace_back(executor, settings).async_run(asio::detached);
    members.back().async_broadcast(text, asio::detached);
  }

  for (std::size_t i = 0; i < members.size(); ++i) {
    std::cout << "member " << setcast::member_at(i) << ':';
    for (std::size_t received = 0; received < members.size();) {
      const scd::message_set set = co_await members[i].async_receive();
      std::cout << " {";
      for (const scd::message& message : set) {
        std::cout << message.data;
      }
      std::cout << '}';
      received += set.size();
    }
    std::cout << '\n';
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
