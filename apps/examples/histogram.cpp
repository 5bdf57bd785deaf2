// An object type of your own: a replicated histogram. It is durable, and a member that was away catches up,
// with no code for either. Run it twice with one directory, and the counts go on from where they were.

#include <setcast/journal/journal.hpp>
#include <setcast/net/loopback_cluster.hpp>
#include <setcast/setcast.hpp>

#include <boost/asio/co_spawn.hpp>
#include <boost/asio/io_context.hpp>

#include <iostream>

namespace asio = boost::asio;

namespace {

/// Bucket i counts the samples that have i + 1 digits.
struct histogram {
  using state = std::vector<std::uint64_t>;
  using update = std::uint32_t;

  static std::string name() { return "example.histogram"; }

  static void apply(state& buckets, update sample, const setcast::message_id& /*id*/) {
    const std::size_t digits = std::to_string(sample).size();
    buckets.resize(std::max(buckets.size(), digits));
    ++buckets[digits - 1];
  }
};

asio::awaitable<void> run(std::filesystem::path directory) {
  const auto executor = co_await asio::this_coro::executor;
  const setcast::net::loopback_cluster addresses{3};
  std::vector<setcast::node> nodes;
  for (std::size_t i = 0; i < 3; ++i) {
    setcast::config settings{setcast::member_at(i), addresses.members()};
    settings.storage = setcast::journal::in_directory(directory / to_string(settings.self));
    settings.default_timeout = std::chrono::seconds{60};
    nodes.emplace_back(executor, settings).register_type<histogram>();
    nodes.back().async_run([](setcast::error_code error) {
      if (error) {
        throw boost::system::system_error{error};
      }
    });
  }

  for (const std::uint32_t sample : {3U, 40U, 71U, 500U}) {
    const setcast::object<histogram> latencies{nodes[sample % 3], "latencies"};
    co_await latencies.async_update(sample);
  }

  const setcast::object<histogram> latencies{nodes[0], "latencies"};
  const histogram::state buckets = co_await latencies.async_read();
  for (std::size_t i = 0; i < buckets.size(); ++i) {
    std::cout << "below 1" << std::string(i + 1, '0') << ": " << buckets[i] << '\n';
  }
}

}  // namespace

int main(int argc, char** argv) try {
  if (argc != 2) {
    std::cerr << "usage: example-histogram DIRECTORY\n";
    return 2;
  }
  asio::io_context io;
  asio::co_spawn(io, run(argv[1]), [](const std::exception_ptr& error) {
    if (error) {
      std::rethrow_exception(error);
    }
  });
  io.run();
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
