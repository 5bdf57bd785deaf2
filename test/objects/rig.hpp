#pragma once

#include "support/blocking.hpp"

#include <setcast/setcast.hpp>
#include <setcast/sim/cluster.hpp>

namespace setcast::test {

using words = set_lattice<std::string>;

/// A user's type whose updates commute: how often each number was seen.
struct histogram {
  using state = std::vector<std::uint64_t>;
  using update = std::uint8_t;

  static std::string name() { return "test.histogram"; }
  static void apply(state& buckets, update seen, const message_id& /*id*/) {
    buckets.resize(std::max<std::size_t>(buckets.size(), seen + 1U));
    ++buckets[seen];
  }
};

/// Three nodes, whatever carries their messages.
class rig {
 public:
  rig(const rig&) = delete;
  rig& operator=(const rig&) = delete;
  virtual ~rig() = default;

  node& operator[](std::size_t i) { return nodes_.at(i).value(); }

  void start(std::size_t i) {
    ended.at(i) = {};
    prepare(nodes_.at(i).emplace(make(member_at(i))));
    nodes_[i]->async_run(ended[i]);
  }
  void stop(std::size_t i) {
    nodes_.at(i).reset();
    wait([&] { return ended[i].done(); });
  }
  void form() {
    for (std::size_t i = 0; i < nodes_.size(); ++i) {
      start(i);
    }
    for (std::optional<node>& each : nodes_) {
      each->async_barrier(ok);
    }
  }
  void wait(const std::function<bool()>& condition) { BOOST_REQUIRE(run_until(condition)); }

  /// Runs before each node's `async_run`.
  std::function<void(node&)> prepare = [](node& /*added*/) {};
  std::array<reply<>, 3> ended;
  blocking<true> ok{[this](const std::function<bool()>& condition) { return run_until(condition); }};
  blocking<false> error{ok.run_until};

 protected:
  rig() = default;
  /// The nodes must go before their executor's context.
  void clear() { nodes_ = {}; }

 private:
  virtual node make(member_id id) = 0;
  virtual bool run_until(const std::function<bool()>& condition) = 0;

  std::array<std::optional<node>, 3> nodes_;
};

class simulated_rig : public rig {
 public:
  explicit simulated_rig(const sim::cluster_options& options = {}) : cluster(options) {}
  ~simulated_rig() override { clear(); }

  node& at(std::size_t i) { return (*this)[i]; }

  sim::cluster cluster;

 private:
  node make(member_id id) override { return {cluster.get_executor(), cluster.member(id)}; }
  bool run_until(const std::function<bool()>& condition) override { return cluster.run_until(condition); }
};

}  // namespace setcast::test
