#pragma once

#include <setcast/core/error.hpp>

#include <boost/test/unit_test.hpp>

namespace setcast::test {

/// Checks that `action` throws a `config_error` whose message has `part` in it.
template <class Action>
void check_refused(Action action, const std::string& part) {
  try {
    action();
    BOOST_ERROR("nothing was refused for \"" << part << '"');
  } catch (const config_error& error) {
    const std::string message = error.what();
    BOOST_TEST(message.find(part) != std::string::npos, '"' << message << "\" lacks \"" << part << '"');
  }
}

}  // namespace setcast::test
