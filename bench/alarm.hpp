#pragma once

#include "load.hpp"

#include <boost/asio/io_context.hpp>
#include <boost/asio/steady_timer.hpp>

namespace setcast::bench {

/// Makes the `wake_at` function of a `load` from an Asio timer.
inline auto alarm_for(load& sleeper, boost::asio::io_context& io) {
  return [&sleeper, timer = std::make_shared<boost::asio::steady_timer>(io)](clock::time_point when) {
    timer->expires_at(when);
    timer->async_wait([&sleeper](boost::system::error_code error) {
      if (!error) {
        sleeper.on_wake();
      }
    });
  };
}

}  // namespace setcast::bench
