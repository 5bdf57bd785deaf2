#pragma once

#include <setcast/objects/type.hpp>

namespace setcast {

/// A value with the timestamp of its write: the state, and the update, of a type whose updates overwrite.
template <class T>
struct stamped {
  timestamp written;
  T value{};

  friend bool operator==(const stamped&, const stamped&) = default;
};

template <encodable T>
struct codec<stamped<T>> {
  static void encode(const stamped<T>& item, std::string& out) {
    const message_id& id = item.written.id;
    detail::writer{out}
        .varint(item.written.date)
        .member(id.origin)
        .varint(static_cast<std::uint64_t>(id.number))
        .varint(id.index);
    codec<T>::encode(item.value, out);
  }

  static std::optional<stamped<T>> decode(std::string_view data) {
    try {
      detail::reader in{data};
      const auto narrow = [&in] { return static_cast<std::uint32_t>(in.varint()); };
      // The origin is 0 in an initial state, and in an update that has no id yet.
      const timestamp written{in.varint(), {member_id{narrow()}, sequence_number{in.varint()}, narrow()}};
      std::optional<T> value = codec<T>::decode(in.rest());
      return value ? std::optional{stamped<T>{written, std::move(*value)}} : std::nullopt;
    } catch (const detail::malformed&) {
      return std::nullopt;
    }
  }
};

}  // namespace setcast
