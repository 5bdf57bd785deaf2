#pragma once

#include <setcast/objects/detail/stored_id.hpp>
#include <setcast/objects/type.hpp>

namespace setcast {

/// A value with the timestamp of its write. A type whose updates overwrite one another can use it both as its
/// state and as its update.
template <class T>
struct stamped {
  timestamp written;
  T value{};

  friend bool operator==(const stamped&, const stamped&) = default;
};

template <encodable T>
struct detail::default_codec<stamped<T>> {
  static void encode(const stamped<T>& item, std::string& out) {
    detail::write_id(detail::writer{out}.varint(item.written.date), item.written.id);
    codec<T>::encode(item.value, out);
  }

  static std::optional<stamped<T>> decode(std::string_view data) {
    return detail::try_reading<stamped<T>>(data, [](detail::reader& in) {
      const auto narrow = [&in] { return static_cast<std::uint32_t>(in.varint()); };
      // `read_id` is not used, because it refuses origin 0. An initial state has that origin, and so does an
      // update, which is encoded before it gets its id.
      const timestamp written{in.varint(), {member_id{narrow()}, sequence_number{in.varint()}, narrow()}};
      std::optional<T> value = codec<T>::decode(in.rest());
      return value ? std::optional{stamped<T>{written, std::move(*value)}} : std::nullopt;
    });
  }
};

template <detail::has_specialized_codec T>
struct codec<stamped<T>> : detail::default_codec<stamped<T>> {};

}  // namespace setcast
