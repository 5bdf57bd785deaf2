#pragma once

#include "context.hpp"
#include "transport.hpp"

namespace setcast::replica {

/// Completes the handshake that `upgrade` began, and sends the subscriber's messages until either side ends.
void start_websocket(context& shared, transport socket, const request& upgrade,
                     std::shared_ptr<subscriber> source);

}  // namespace setcast::replica
