#pragma once

#include <setcast/objects/lattices.hpp>
#include <setcast/objects/object.hpp>

namespace setcast {

/// A value that only grows, such as a set under union. Each member proposes values, and is told a decision. A
/// decision includes its own proposal and only values that were proposed, and of any two decisions one
/// includes the other. This is the paper's Algorithm 5, for one proposal or many. `object` states the rules
/// for handles.
///
/// Every node knows sets of `std::string` and of `std::int64_t`, the maximum of `std::int64_t` and of
/// `std::uint64_t`, and vectors of `std::uint64_t`. For another lattice, make a handle before `async_run`.
template <lattice Lattice>
class lattice_agreement : public detail::object_handle {
 public:
  using type = lattice_type<Lattice>;
  using value_type = typename Lattice::value_type;

  lattice_agreement(node& home, std::string_view name)
      : object_handle(home, std::type_identity<type>{}, name) {}

  /// Completes with `void(error_code, value_type)`: the decision, which includes every earlier one.
  template <class = void, deadline_or_token Limit = deadline, token_after<Limit> Token = no_token>
  auto async_propose(const value_type& value, Limit&& limit = {}, Token&& token = {}) const {
    return launch_call(propose{{detail::algorithms::propose, detail::message_for(handled_object(), value)}},
                       std::forward<Limit>(limit), std::forward<Token>(token));
  }
  template <detail::mistaken_for<value_type> Argument, class... Rest>
  void async_propose(const Argument& value, Rest&&... rest) const = delete;

  /// Proposes without asking for the decision, so its cost does not depend on the decision's size. Completes
  /// with `void(error_code)`.
  template <class = void, deadline_or_token Limit = deadline, token_after<Limit> Token = no_token>
  auto async_join(const value_type& value, Limit&& limit = {}, Token&& token = {}) const {
    return launch_call(
        detail::algorithms::send<>{detail::algorithms::add, detail::message_for(handled_object(), value)},
        std::forward<Limit>(limit), std::forward<Token>(token));
  }
  template <detail::mistaken_for<value_type> Argument, class... Rest>
  void async_join(const Argument& value, Rest&&... rest) const = delete;

  /// Completes with `void(error_code, value_type)`: a decision without a proposal. The read is linearizable
  /// unless you ask for a sequential one, which is local and may lack what others have decided.
  template <class = void, deadline_or_token Limit = deadline, token_after<Limit> Token = no_token>
  auto async_read(consistency guarantee, Limit&& limit = {}, Token&& token = {}) const {
    return launch_call(detail::read_state<type>(handled_object(), guarantee), std::forward<Limit>(limit),
                       std::forward<Token>(token));
  }
  template <class = void, deadline_or_token Limit = deadline, token_after<Limit> Token = no_token>
  auto async_read(Limit&& limit = {}, Token&& token = {}) const {
    return async_read(consistency::linearizable, std::forward<Limit>(limit), std::forward<Token>(token));
  }

 private:
  struct propose : detail::algorithms::send<const detail::instance&> {
    [[nodiscard]] value_type result(const detail::instance& joined) const {
      return detail::state_of<type>(joined);
    }
  };
};

}  // namespace setcast
