// A user's program: three members add to one counter, and each prints what it then reads.
#include <setcast/net/loopback_cluster.hpp>
#include <setcast/setcast.hpp>

#include <boost/asio/detached.hpp>
#include <boost/asio/io_context.hpp>

#include <cstdint>
#include <deque>
#include <iostream>

namespace asio = boost::asio;
using boost::system::error_code;

int main() {
  constexpr std::uint8_t members = 3;
  asio::io_context io;
  const setcast::net::loopback_cluster addresses{members};
  std::deque<setcast::node> nodes;
  std::deque<setcast::counter> counters;
  for (std::uint8_t id = 1; id <= members; ++id) {
    nodes.emplace_back(io.get_executor(), setcast::config{setcast::member_id{id}, addresses.members()});
    counters.emplace_back(nodes.back(), "hits");
    nodes.back().async_run(asio::detached);
  }

  int pending = 0;
  const auto finish = [&](error_code error) {
    if (error) {
      throw boost::system::system_error{error};
    }
    --pending;
  };
  const auto wait = [&] {
    while (pending > 0 && io.run_one() > 0) {
    }
  };

  std::int64_t amount = 1;
  for (auto& hits : counters) {
    ++pending;
    hits.async_add(amount, finish);
    amount *= 10;
  }
  wait();
  for (auto& hits : counters) {
    ++pending;
    hits.async_read([&](error_code error, std::int64_t value) {
      finish(error);
      std::cout << value << '\n';
    });
  }
  wait();

  for (auto& node : nodes) {
    node.stop();
  }
  io.run();
}
