// setcast::objects: a counter, registers and a set on three nodes, which carry on when one of them stops.

#include <setcast/net/loopback_cluster.hpp>
#include <setcast/setcast.hpp>

#include <boost/asio/co_spawn.hpp>
#include <boost/asio/detached.hpp>
#include <boost/asio/io_context.hpp>

#include <iostream>

namespace asio = boost::asio;
using shared_set = setcast::lattice_agreement<setcast::set_lattice<std::string>>;

namespace {

asio::awaitable<void> update(setcast::node& node) {
  const setcast::counter hits{node, "hits"};
  const setcast::snapshot<std::string> flags{node, "flags"};
  const shared_set regions{node, "regions"};

  co_await hits.async_add(42);
  co_await flags.async_write("checkout", "on");
  co_await flags.async_write("search", "off");
  const std::set<std::string> mine{"east"};
  co_await regions.async_propose(mine);
}

asio::awaitable<void> read(setcast::node& node) {
  const setcast::counter hits{node, "hits"};
  const setcast::snapshot<std::string> flags{node, "flags"};
  const shared_set regions{node, "regions"};

  const std::int64_t total = co_await hits.async_read();
  std::cout << "hits: " << total << '\n';

  const auto view = co_await flags.async_snapshot();
  for (const auto& [key, value] : view) {
    std::cout << key << ": " << value << '\n';
  }

  const std::set<std::string> mine{"west"};
  const auto decided = co_await regions.async_propose(mine);
  for (const std::string& region : decided) {
    std::cout << "region: " << region << '\n';
  }
}

asio::awaitable<void> run() {
  const auto executor = co_await asio::this_coro::executor;
  const setcast::net::loopback_cluster addresses{3};
  std::vector<setcast::node> nodes;
  for (std::size_t i = 0; i < 3; ++i) {
    const setcast::config settings{setcast::member_at(i), addresses.members()};
    nodes.emplace_back(executor, settings).async_run(asio::detached);
  }
  // A member counts towards a majority once it has joined, and joining needs all the others.
  for (setcast::node& node : nodes) {
    co_await node.async_barrier();
  }

  co_await update(nodes[0]);
  nodes[0].stop();
  co_await read(nodes[2]);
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
