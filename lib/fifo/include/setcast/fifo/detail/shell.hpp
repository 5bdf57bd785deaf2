#pragma once

#include <setcast/core/detail/dispatcher.hpp>
#include <setcast/fifo/config.hpp>
#include <setcast/fifo/detail/consumer.hpp>
#include <setcast/fifo/detail/replicator.hpp>

namespace setcast::fifo::detail {

/// Runs a layer over TCP and the configured storage: it feeds the state machine, and performs its effects.
std::shared_ptr<setcast::detail::dispatcher> make_shell(const boost::asio::any_io_executor& executor,
                                                        const member_config& config, consumer user,
                                                        std::unique_ptr<layer> machine);

}  // namespace setcast::fifo::detail
