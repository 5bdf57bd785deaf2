#pragma once

#include <setcast/core/detail/wire.hpp>

namespace setcast::detail {

inline writer write_id(writer out, const message_id& id) {
  return out.member(id.origin).varint(static_cast<std::uint64_t>(id.number)).varint(id.index);
}

inline message_id read_id(reader& in) {
  return {in.member(max_members), sequence_number{in.varint()}, static_cast<std::uint32_t>(in.varint())};
}

}  // namespace setcast::detail
