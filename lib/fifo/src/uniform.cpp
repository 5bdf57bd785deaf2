#include <setcast/fifo/detail/quorum.hpp>
#include <setcast/fifo/detail/uniform.hpp>

namespace setcast::fifo::detail {

void uniform::broadcast(request& call) {
  if (call.payload.size() > core().config().max_message_bytes) {
    call.finish(errc::too_large);
  } else {
    queued_.push_back(call);
  }
}

void uniform::advance(time_point /*now*/) {
  if (core().may_deliver()) {
    deliver();
  }
  resume_through(sent_, core().delivered()[core().config().self]);
  if (core().may_append()) {
    send();
  }
}

void uniform::deliver() {
  const std::size_t members = core().config().members;
  counts cut = core().delivered();
  for (const member_id origin : setcast::detail::all_members(members)) {
    const std::uint64_t safe =
        majority_reaches(members, [&](member_id member) { return core().reported(member)[origin]; });
    while (cut[origin] < std::min(safe, core().holdings()[origin])) {
      const std::uint64_t number = ++cut[origin];
      messages_.push_back({{origin, sequence_number{number}}, core().payload(origin, number)});
    }
  }
  if (!messages_.empty()) {
    core().deliver(cut, messages_);
    messages_.clear();
  }
}

void uniform::send() {
  const settings& config = core().config();
  while (!queued_.empty() && core().undelivered_bytes(config.self) < config.window_bytes) {
    request& next = queued_.front();
    next.id = {config.self, core().append(std::move(next.payload))};
    queued_.pop_front();
    sent_.push_back(next);
  }
}

}  // namespace setcast::fifo::detail
