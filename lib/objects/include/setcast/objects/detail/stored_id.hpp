#pragma once

#include <setcast/core/detail/wire.hpp>

#include <optional>

namespace setcast::detail {

/// Appends a message id, in the form that it has inside an object's state.
inline writer write_id(writer out, const message_id& id) {
  return out.member(id.origin).varint(static_cast<std::uint64_t>(id.number)).varint(id.index);
}

/// Reads what `write_id` wrote. Throws `malformed`, also if the origin can be no member.
inline message_id read_id(reader& in) {
  return {in.member(max_members), sequence_number{in.varint()}, static_cast<std::uint32_t>(in.varint())};
}

/// Does a codec's `decode` with a function that takes a `reader`. Gives nothing if that throws `malformed`.
template <class T, class Function>
std::optional<T> try_reading(std::string_view data, Function read) {
  try {
    reader in{data};
    return read(in);
  } catch (const malformed&) {
    return std::nullopt;
  }
}

}  // namespace setcast::detail
