#pragma once

#include <setcast/core/codec.hpp>
#include <setcast/fifo/application.hpp>

#include <utility>

namespace setcast {

enum class consistency : std::uint8_t {
  /// Each operation takes effect at one instant between its call and its completion.
  linearizable,
  /// The operations on one object take effect in one order, which keeps each caller's own. A read may be
  /// stale.
  sequential,
};

/// Orders overwriting updates. Give an update a date above that of the value that it replaces, and in `apply`
/// let the greater timestamp win. The id makes it unique, among one member's callers and across restarts too.
struct timestamp {
  std::uint64_t date = 0;
  message_id id;

  friend auto operator<=>(const timestamp&, const timestamp&) = default;
};

/// A type whose state may be large saves and loads it in parts, in place of having a codec for it. The state
/// should be cheap to copy, and the reader must own its copy. Loading adds the parts, in order, to the
/// initial state.
template <class Type>
concept saved_in_parts = requires(typename Type::state& state, std::string_view part) {
  { Type::save(std::as_const(state)) } -> std::same_as<std::unique_ptr<fifo::checkpoint_reader>>;
  Type::load(state, part);
};

/// What a replicated object is made of:
///
///     using state = ...;           // copyable, with a codec
///     using update = ...;          // with a codec
///     static std::string name();   // the same on every member, for ever
///     static void apply(state&, const update&, const message_id&);
///
/// The state after a group of updates must not depend on their order; `sim::find_order_dependence` tests
/// that. `apply` must not throw: the update is in the log, so that would stop every member, and again at each
/// restart. These are optional:
///
///     static state initial();                       // in place of state{}
///     static std::string key_of(const update&);     // the part of the object that changes, for watchers
template <class Type>
concept object_type =
    std::copyable<typename Type::state> && encodable<typename Type::update> &&
    (saved_in_parts<Type> || encodable<typename Type::state>) &&
    requires(typename Type::state& state, const typename Type::update& update, message_id id) {
      { Type::name() } -> std::convertible_to<std::string>;
      Type::apply(state, update, id);
    };

namespace detail {

template <class Type>
typename Type::state initial_state() {
  if constexpr (requires { Type::initial(); }) {
    return Type::initial();
  } else {
    return {};
  }
}

template <encodable T>
bytes encoded(const T& value) {
  std::string data;
  codec<T>::encode(value, data);
  return {std::move(data)};
}

[[noreturn]] void throw_bad_value();

/// Throws `failure` with `errc::bad_value`.
template <encodable T>
T decoded(std::string_view data) {
  std::optional<T> value = codec<T>::decode(data);
  if (!value) {
    throw_bad_value();
  }
  return std::move(*value);
}

}  // namespace detail
}  // namespace setcast
