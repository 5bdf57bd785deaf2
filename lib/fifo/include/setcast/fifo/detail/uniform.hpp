#pragma once

#include <setcast/fifo/detail/replicator.hpp>
#include <setcast/fifo/detail/request.hpp>

namespace setcast::fifo::detail {

/// Uniform reliable FIFO broadcast: a message is delivered once it is held here and a majority report it.
class uniform final : public layer {
 public:
  using layer::layer;

  void broadcast(request& call);
  void advance(time_point now) override;

 private:
  void deliver();
  void send();

  request_list queued_;
  request_list sent_;
  std::vector<message> messages_;
};

}  // namespace setcast::fifo::detail
