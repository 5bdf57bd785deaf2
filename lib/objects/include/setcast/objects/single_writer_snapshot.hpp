#pragma once

#include <setcast/objects/object.hpp>
#include <setcast/objects/slots.hpp>

namespace setcast {

namespace detail {

/// The call behind `async_snapshot`, which decodes every slot.
template <class T>
struct read_slots : algorithms::read<const slots_type::state&> {
  std::size_t members;

  [[nodiscard]] std::vector<std::optional<T>> result(const slots_type::state& slots) const {
    std::vector<std::optional<T>> values(members);
    for (const slot& each : slots) {
      values.at(index_of(each.written.origin)) =
          decoded<T>(each.value.view(), "the slot", to_string(each.written.origin));
    }
    return values;
  }
};

}  // namespace detail

/// One slot for each member, which only that member writes, and which can all be read at one instant. A write
/// needs no barrier, and so takes half as long as in `snapshot`. `object` states the rules for handles.
template <encodable T, consistency Guarantee>
class basic_single_writer_snapshot : public detail::object_handle {
 public:
  using type = slots_type;
  using value_type = T;
  static constexpr consistency guarantee = Guarantee;

  basic_single_writer_snapshot(node& home, std::string_view name)
      : object_handle(home, std::type_identity<type>{}, name), members_(home.size()) {}

  /// Writes this member's slot. Completes with `void(error_code)`.
  template <class = void, deadline_or_token Limit = deadline, token_after<Limit> Token = no_token>
  auto async_write(const T& value, Limit&& limit = {}, Token&& token = {}) const {
    return launch_call(
        detail::algorithms::send<>{detail::algorithms::write_slot,
                                   detail::message_for(handled_object(), detail::encoded(value))},
        std::forward<Limit>(limit), std::forward<Token>(token));
  }
  template <detail::mistaken_for<T> Argument, class... Rest>
  void async_write(const Argument& value, Rest&&... rest) const = delete;

  /// Completes with `void(error_code, std::vector<std::optional<T>>)`, where a member's slot is at
  /// `index_of(id)`. It fails with `errc::bad_value` if a value is not a T.
  template <class = void, deadline_or_token Limit = deadline, token_after<Limit> Token = no_token>
  auto async_snapshot(Limit&& limit = {}, Token&& token = {}) const {
    return launch_call(detail::read_slots<T>{{detail::algorithms::read_slots, Guarantee}, members_},
                       std::forward<Limit>(limit), std::forward<Token>(token));
  }

 private:
  std::size_t members_;
};

template <encodable T>
using single_writer_snapshot = basic_single_writer_snapshot<T, consistency::linearizable>;
template <encodable T>
using sequential_single_writer_snapshot = basic_single_writer_snapshot<T, consistency::sequential>;

}  // namespace setcast
