// Benchmarks of whole nodes in one process: on shared memory, and on simulated wide-area links.

#include "common/directory.hpp"

#include <setcast/core/detail/roster.hpp>
#include <setcast/setcast.hpp>
#include <setcast/shm/member.hpp>
#include <setcast/sim/cluster.hpp>

#include <benchmark/benchmark.h>
#include <boost/asio/io_context.hpp>

#include <deque>
#include <numeric>
#include <random>

namespace setcast::bench {
namespace {

void expect(error_code error) {
  if (error) {
    throw boost::system::system_error{error};
  }
}

struct counting_node {
  counting_node(const node::executor_type& executor, const scd::provider& place) : home(executor, place) {
    home.async_run(expect);
  }

  node home;
  counter hits{home, "hits"};
};

void apply_counter(benchmark::State& state) {
  counter_type::state total = 0;
  while (state.KeepRunning()) {
    counter_type::apply(total, 1, {});
    benchmark::DoNotOptimize(total);
  }
  state.SetItemsProcessed(state.iterations());
}
BENCHMARK(apply_counter);

/// One member adds while the others are away, which is the cost of the algorithm without any waking.
void shared_memory_add(benchmark::State& state) {
  const app::temporary_directory directory{"/dev/shm"};
  boost::asio::io_context io{1};
  const auto members = static_cast<std::size_t>(state.range(0));
  const counting_node self{io.get_executor(), shm::member{directory.path() / "file", member_id{1}, members}};
  std::int64_t added = 0;
  std::int64_t wanted = 0;
  while (state.KeepRunning()) {
    for (const std::int64_t end = wanted + state.range(1); wanted < end; ++wanted) {
      self.hits.async_add(1, [&added](error_code error) {
        expect(error);
        ++added;
      });
    }
    while (added < wanted) {
      io.run_one();
    }
  }
  state.SetItemsProcessed(added);
}
BENCHMARK(shared_memory_add)->ArgNames({"members", "outstanding"})->ArgsProduct({{3, 15}, {1, 256}});

/// Members on links whose frames take from 0.9 to 1 of a link delay. Computing takes no simulated time.
class wide_area {
 public:
  static constexpr duration link_delay = std::chrono::milliseconds{50};

  wide_area(std::size_t members, std::size_t running)
      : cluster_({.members = members, .min_delay = link_delay * 9 / 10, .max_delay = link_delay}) {
    while (nodes_.size() < members) {
      nodes_.emplace_back(cluster_.get_executor(), cluster_.member(member_at(nodes_.size())));
    }
    check_total();
    while (nodes_.size() > running) {
      nodes_.pop_back();
    }
    cluster_.run_for(std::chrono::seconds{10});
  }

  /// Each of the first `busy` members adds `count` times, at random moments within `delays` link delays.
  void add(std::size_t busy, int count, int delays, benchmark::UserCounters& results) {
    std::uniform_int_distribution<duration::rep> moment{0, (link_delay * delays).count()};
    std::vector<double> latencies;
    const std::size_t adds = busy * static_cast<std::size_t>(count);
    const sim::traffic before = cluster_.traffic();
    for (std::size_t i = 0; i < adds; ++i) {
      cluster_.after(duration{moment(random_)}, [this, &latencies, &hits = nodes_[i % busy].hits] {
        hits.async_add(1, [this, &latencies, start = cluster_.now()](error_code error) {
          expect(error);
          latencies.push_back(std::chrono::duration<double>{cluster_.now() - start} / link_delay);
        });
      });
    }
    run_until([&] { return latencies.size() == adds; });
    cluster_.run_for(10 * link_delay);

    const auto each = [adds](auto total) { return static_cast<double>(total) / static_cast<double>(adds); };
    std::ranges::sort(latencies);
    results["mean_delays"] = each(std::reduce(latencies.begin(), latencies.end()));
    results["p99_delays"] = latencies[adds * 99 / 100];
    results["frames_per_add"] = each(cluster_.traffic().frames - before.frames);
    results["bytes_per_add"] = each(cluster_.traffic().bytes - before.bytes);
    total_ += static_cast<std::int64_t>(adds);
    check_total();
  }

 private:
  void run_until(const std::function<bool()>& condition) {
    if (!cluster_.run_until(condition)) {
      throw std::runtime_error{"simulated operations did not finish"};
    }
  }

  void check_total() {
    std::size_t answers = 0;
    for (const counting_node& each : nodes_) {
      each.hits.async_read([&](error_code error, std::int64_t value) {
        expect(error);
        if (value != total_) {
          throw std::runtime_error{"a simulated counter is wrong"};
        }
        ++answers;
      });
    }
    run_until([&] { return answers == nodes_.size(); });
  }

  sim::cluster cluster_;
  std::deque<counting_node> nodes_;
  std::mt19937_64 random_{7};
  std::int64_t total_ = 0;
};

enum class traffic : std::uint8_t { lone, all_busy, majority_busy };

/// Its results are the counters, not the time.
void simulated(benchmark::State& state, traffic kind) {
  const auto members = static_cast<std::size_t>(state.range(0));
  const std::size_t running =
      kind == traffic::majority_busy ? detail::roster{members}.quorum_size() : members;
  while (state.KeepRunning()) {
    wide_area world{members, running};
    if (kind == traffic::lone) {
      world.add(1, 1, 1, state.counters);
    } else {
      // A large cluster has as many adds in a shorter time, and costs far more to simulate.
      const int delays = members <= 5 ? 200 : 50;
      world.add(running, 10 * delays, delays, state.counters);
    }
  }
}
void sizes(benchmark::internal::Benchmark* cases) {
  cases->ArgName("members")->ArgsProduct({{3, 5, 7, 11, 15}})->Iterations(1);
}
BENCHMARK_CAPTURE(simulated, lone, traffic::lone)->Apply(sizes);
BENCHMARK_CAPTURE(simulated, all, traffic::all_busy)->Apply(sizes);
BENCHMARK_CAPTURE(simulated, majority, traffic::majority_busy)->Apply(sizes);

}  // namespace
}  // namespace setcast::bench
