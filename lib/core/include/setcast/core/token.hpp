#pragma once

#include <setcast/core/deadline.hpp>

#include <boost/asio/deferred.hpp>

#include <concepts>
#include <string_view>

/// An operation ends with an optional deadline and an optional completion token. One declaration serves all
/// four ways to call it:
///
///     template <class = void, deadline_or_token Limit = deadline, token_after<Limit> Token = no_token>
///     auto async_add(std::int64_t amount, Limit&& limit = {}, Token&& token = {});
///
/// In `async_add(1, token)` the token arrives as `limit`, and `detail::launch` tells which of the two it is.
/// Nothing can be deduced from braces, so in `async_add(1, {}, token)` they make the default, a `deadline`.
/// The unnamed parameter takes the token's type from a caller who writes it, as in `async_add<Handler>(...)`.
namespace setcast {

/// The token of a call that gives none. It acts as `asio::deferred`: the operation starts when the call's
/// result is awaited in a coroutine, or is called with a token.
struct no_token : boost::asio::deferred_t {};

namespace detail {

/// An enum that has been made a token. For any other, Asio takes the value itself for the handler.
template <class T>
concept enum_token = std::is_enum_v<T> && !requires {
  requires std::same_as<typename boost::asio::async_result<T, void()>::completion_handler_type, T>;
};

}  // namespace detail

/// What may be a completion token. Numbers, plain enums, deadlines and text are ruled out, so that a
/// misplaced argument is refused at the call and not deep inside Asio.
template <class T>
concept completion_token = (std::is_class_v<std::decay_t<T>> || detail::enum_token<std::decay_t<T>> ||
                            std::is_function_v<std::remove_pointer_t<std::decay_t<T>>>) &&
                           !std::is_convertible_v<T, deadline> && !std::is_convertible_v<T, std::string_view>;

template <class T>
concept deadline_or_token = std::is_convertible_v<T, deadline> || completion_token<T>;

/// A token may follow only a deadline.
template <class Token, class Limit>
concept token_after =
    std::same_as<Token, no_token> || (std::is_convertible_v<Limit, deadline> && completion_token<Token>);

}  // namespace setcast

template <class Signature>
class boost::asio::async_result<setcast::no_token, Signature> : public async_result<deferred_t, Signature> {};
