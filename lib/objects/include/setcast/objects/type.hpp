#pragma once

#include <setcast/core/codec.hpp>
#include <setcast/fifo/application.hpp>

#include <utility>

namespace setcast {

/// What an operation promises about the order in which it takes effect.
enum class consistency : std::uint8_t {
  /// Each operation takes effect at one instant between its call and its completion.
  linearizable,
  /// The operations on one object take effect in one order, which keeps each caller's own. A read may be
  /// stale.
  sequential,
};

/// Decides which of two updates overwrites the other. Give an update a date above that of the value that it
/// replaces, and in `apply` let the greater timestamp win. Two writers may pick one date, even on one member,
/// so the message's id breaks the tie: no other message has it, not even after a restart.
struct timestamp {
  std::uint64_t date = 0;
  message_id id;

  friend auto operator<=>(const timestamp&, const timestamp&) = default;
};

/// A type whose state may be large saves and loads it in parts, in place of having a codec for it. Updates go
/// on while the reader is in use, so it must own its copy of the state. Loading adds the parts, in order, to
/// the initial state.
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
/// restart. It must change nothing but the state, because it may be repeated on a copy, on any thread that
/// looks at a view. If it is `noexcept`, it may be put off while a view holds the state. These are optional:
///
///     static state initial();                       // in place of state{}
///     static std::string key_of(const update&);     // the part of the object that changes, for watchers
///     static constexpr bool cheap_to_copy = true;   // copies of the state share their memory
template <class Type>
concept object_type =
    std::copyable<typename Type::state> && encodable<typename Type::update> &&
    (saved_in_parts<Type> || encodable<typename Type::state>) &&
    requires(typename Type::state& state, const typename Type::update& update, message_id id) {
      { Type::name() } -> std::convertible_to<std::string>;
      Type::apply(state, update, id);
    };

namespace detail {

/// The state of an object that has had no update.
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

/// Throws `failure` with `errc::bad_value`. The message names `what`, such as "the register", and `name`.
[[noreturn]] void throw_bad_value(const char* what, std::string_view name);

/// Decodes a T, or else calls `throw_bad_value`.
template <encodable T>
T decoded(std::string_view data, const char* what, std::string_view name) {
  std::optional<T> value = codec<T>::decode(data);
  if (!value) {
    throw_bad_value(what, name);
  }
  return std::move(*value);
}

/// Whether an update of this type may be applied later than it is delivered, because that cannot fail.
template <class Type>
inline constexpr bool apply_never_throws = noexcept(Type::apply(
    std::declval<typename Type::state&>(), std::declval<const typename Type::update&>(), message_id{}));

/// A pointer, or something that turns into one, such as an array, a function or a lambda without captures.
template <class Argument>
concept pointer_like = std::is_member_pointer_v<Argument> || requires(const Argument& argument) {
  requires std::is_pointer_v<decltype(+argument)>;
  // A class that converts to `void*` does not count: that is an old way of converting to `bool` on purpose.
  requires !std::is_class_v<Argument> || !std::is_void_v<std::remove_pointer_t<decltype(+argument)>>;
};

template <class T>
inline constexpr bool holds_bool = std::same_as<T, bool>;
template <class T>
inline constexpr bool holds_bool<std::optional<T>> = holds_bool<T>;

/// The language converts these arguments to a T, but never to the one meant: "off" becomes true, and a null
/// pointer is read as text. Operations have a deleted overload for them, so that the compiler objects.
template <class Argument, class T>
concept mistaken_for = (holds_bool<T> && pointer_like<Argument>) ||
                       ((std::same_as<T, std::string> || std::same_as<T, bytes>) &&
                        (std::is_null_pointer_v<Argument> || std::integral<Argument>));

}  // namespace detail
}  // namespace setcast
