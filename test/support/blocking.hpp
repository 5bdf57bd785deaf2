#pragma once

#include "wait.hpp"

#include <setcast/core/error.hpp>

#include <boost/asio/async_result.hpp>
#include <boost/test/unit_test.hpp>

#include <functional>
#include <memory>
#include <variant>

namespace setcast {

inline std::ostream& boost_test_print_type(std::ostream& out, errc value) {
  return out << make_error_code(value).message();
}
inline std::ostream& boost_test_print_type(std::ostream& out, outcome value) {
  return out << make_error_condition(value).message();
}

}  // namespace setcast

namespace setcast::test {

/// A completion handler whose copies share what it was told.
template <class T = std::monostate>
class reply {
 public:
  void operator()(error_code error, T value = {}) const {
    *state_ = {state_->calls + 1, error, std::move(value)};
  }

  [[nodiscard]] int calls() const { return state_->calls; }
  [[nodiscard]] bool done() const { return calls() != 0; }
  [[nodiscard]] error_code error() const { return state_->error; }
  [[nodiscard]] const T& value() const { return state_->value; }

 private:
  struct state {
    int calls = 0;
    error_code error;
    T value{};
  };
  std::shared_ptr<state> state_ = std::make_shared<state>();
};

/// A completion token that runs handlers until its operation is over. With `Succeeds` it requires success and
/// returns the result; without, it returns the error.
template <bool Succeeds>
struct blocking {
  std::function<bool(const std::function<bool()>& condition)> run_until;
};

}  // namespace setcast::test

template <bool Succeeds, class... Result>
class boost::asio::async_result<setcast::test::blocking<Succeeds>, void(setcast::error_code, Result...)> {
 public:
  template <class Initiation, class... Arguments>
  static auto initiate(Initiation start, const setcast::test::blocking<Succeeds>& token,
                       Arguments... arguments) {
    const setcast::test::reply<Result...> answer;
    start(setcast::test::reply<Result...>{answer}, std::move(arguments)...);
    BOOST_REQUIRE_MESSAGE(!answer.done(), "an operation completed inline");
    BOOST_REQUIRE_MESSAGE(token.run_until([&answer] { return answer.done(); }),
                          "an operation never completed");
    if constexpr (Succeeds) {
      BOOST_REQUIRE_MESSAGE(!answer.error(), "an operation failed: " << answer.error().message());
      return answer.value();
    } else {
      return answer.error();
    }
  }
};
