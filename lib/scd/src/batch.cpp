#include <setcast/core/detail/wire.hpp>
#include <setcast/scd/detail/batch.hpp>

namespace setcast::scd::detail {

bytes pack(request_list& queued, request_list& sent, member_id origin, sequence_number number,
           std::size_t limit_bytes) {
  std::string batch;
  for (std::uint32_t index = 0; !queued.empty(); ++index) {
    request& next = queued.front();
    if (index != 0 && batch.size() + next.payload.size() >= limit_bytes) {
      break;
    }
    setcast::detail::writer{batch}.blob(next.payload.view());
    next.payload = {};
    next.id = {origin, number, index};
    queued.pop_front();
    sent.push_back(next);
  }
  return {std::move(batch)};
}

void unpack(const bytes& batch, member_id origin, sequence_number number, std::vector<fifo::message>& out) {
  std::uint32_t index = 0;
  for (setcast::detail::reader in{batch.view()}; !in.done(); ++index) {
    out.push_back({{origin, number, index}, batch.share(in.blob())});
  }
}

}  // namespace setcast::scd::detail
