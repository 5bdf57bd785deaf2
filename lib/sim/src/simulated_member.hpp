#pragma once

#include <setcast/scd/provider.hpp>
#include <setcast/sim/detail/world.hpp>

#include <boost/asio/io_context.hpp>

namespace setcast::sim::detail {

/// Lets a `node` or an `scd::channel` run as a process of the world.
class simulated_member final : public scd::provider {
 public:
  simulated_member(world& home, member_id self) : world_(&home), self_(self) {}

 private:
  [[nodiscard]] scd::detail::endpoint open(const boost::asio::any_io_executor& executor,
                                           fifo::detail::consumer user) const override;

  world* world_;
  member_id self_;
};

/// Runs every handler that is ready.
void run_handlers(boost::asio::io_context& context);

}  // namespace setcast::sim::detail
