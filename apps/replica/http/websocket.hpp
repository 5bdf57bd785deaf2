#pragma once

#include "client.hpp"
#include "outbox.hpp"
#include "transport.hpp"

namespace setcast::replica::http {

/// Completes the handshake that `upgrade` began, and sends the outbox's messages until either side ends.
/// `upgrade` must have passed `check_websocket_handshake`.
void start_websocket(client_pool& pool, transport socket, const request& upgrade,
                     std::shared_ptr<outbox> messages);

}  // namespace setcast::replica::http
