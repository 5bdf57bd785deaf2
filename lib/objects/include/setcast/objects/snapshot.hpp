#pragma once

#include <setcast/objects/object.hpp>
#include <setcast/objects/registers.hpp>

namespace setcast {

namespace detail {

/// The call behind `async_write` and, with no value, `async_erase`.
struct write_register {
  static constexpr bool broadcasts = true;

  consistency guarantee;
  std::string key;
  std::optional<bytes> value;

  task<> run(object_call& scd) const {
    return algorithms::write(scd, guarantee,
                             {.key = key, .value = value ? std::optional{value->view()} : std::nullopt});
  }
  [[nodiscard]] std::size_t size_bytes(std::size_t object_key_bytes) const {
    return object_key_bytes + key.size() + (value ? value->size() : 0);
  }
};

/// The call behind `async_read`, which decodes one register of a snapshot.
template <class T>
struct read_register {
  consistency guarantee;
  std::string key;

  auto run(object_call& scd) const { return algorithms::snapshot(scd, guarantee); }
  [[nodiscard]] std::optional<T> result(const register_map& registers) const {
    const std::optional<std::string_view> value = registers.find(key);
    return value ? std::optional<T>{decoded<T>(*value, "the register", key)} : std::nullopt;
  }
  [[nodiscard]] std::size_t size_bytes(std::size_t object_key_bytes) const {
    return object_key_bytes + key.size();
  }
};

/// The call behind `async_snapshot`.
template <class T>
struct read_registers {
  consistency guarantee;
  bytes prefix;

  auto run(object_call& scd) const { return algorithms::snapshot(scd, guarantee); }
  [[nodiscard]] snapshot_view<T> result(const register_map& registers) const {
    return snapshot_view<T>{registers, prefix};
  }
  [[nodiscard]] std::size_t size_bytes(std::size_t object_key_bytes) const {
    return object_key_bytes + prefix.size();
  }
};

}  // namespace detail

/// Registers that any member may write, and that can all be read at one instant. This is the paper's
/// Algorithm 2, whose sequentially consistent form has no barriers. Handles with one name share their
/// registers, whatever their T and their guarantee. `object` states the rules for handles.
template <encodable T, consistency Guarantee>
class basic_snapshot : public detail::object_handle {
 public:
  using type = registers_type;
  using value_type = T;
  static constexpr consistency guarantee = Guarantee;

  basic_snapshot(node& home, std::string_view name) : object_handle(home, std::type_identity<type>{}, name) {}

  /// Completes with `void(error_code)`.
  template <class = void, deadline_or_token Limit = deadline, token_after<Limit> Token = no_token>
  auto async_write(std::string_view key, const T& value, Limit&& limit = {}, Token&& token = {}) const {
    return launch_call(detail::write_register{Guarantee, std::string{key}, detail::encoded(value)},
                       std::forward<Limit>(limit), std::forward<Token>(token));
  }
  template <detail::mistaken_for<T> Argument, class... Rest>
  void async_write(std::string_view key, const Argument& value, Rest&&... rest) const = delete;

  /// Completes with `void(error_code)`, whether or not the key had a value. The key itself is remembered.
  template <class = void, deadline_or_token Limit = deadline, token_after<Limit> Token = no_token>
  auto async_erase(std::string_view key, Limit&& limit = {}, Token&& token = {}) const {
    return launch_call(detail::write_register{Guarantee, std::string{key}, std::nullopt},
                       std::forward<Limit>(limit), std::forward<Token>(token));
  }

  /// Completes with `void(error_code, std::optional<T>)`. It fails with `errc::bad_value` if the value is not
  /// a T.
  template <class = void, deadline_or_token Limit = deadline, token_after<Limit> Token = no_token>
  auto async_read(std::string_view key, Limit&& limit = {}, Token&& token = {}) const {
    return launch_call(detail::read_register<T>{Guarantee, std::string{key}}, std::forward<Limit>(limit),
                       std::forward<Token>(token));
  }

  /// Completes with `void(error_code, snapshot_view<T>)`: the registers whose keys begin with `prefix`, or
  /// all of them if none is given.
  template <class = void, deadline_or_token Limit = deadline, token_after<Limit> Token = no_token>
  auto async_snapshot(std::string_view prefix, Limit&& limit = {}, Token&& token = {}) const {
    return launch_call(detail::read_registers<T>{Guarantee, prefix}, std::forward<Limit>(limit),
                       std::forward<Token>(token));
  }
  template <class = void, deadline_or_token Limit = deadline, token_after<Limit> Token = no_token>
  auto async_snapshot(Limit&& limit = {}, Token&& token = {}) const {
    return async_snapshot(std::string_view{}, std::forward<Limit>(limit), std::forward<Token>(token));
  }
};

template <encodable T>
using snapshot = basic_snapshot<T, consistency::linearizable>;
template <encodable T>
using sequential_snapshot = basic_snapshot<T, consistency::sequential>;

}  // namespace setcast
