#include "targets.hpp"

#include <boost/test/unit_test.hpp>

#include <cstdint>

namespace {

using namespace setcast;

constexpr std::uint64_t seeds = 300;

BOOST_AUTO_TEST_CASE(generated_inputs_are_accepted_and_survive_a_round_trip) {
  for (const fuzz::target& target : fuzz::targets()) {
    for (std::uint64_t seed = 0; seed < seeds; ++seed) {
      std::mt19937_64 random{seed};
      BOOST_TEST(target.feed(target.generate(random)), target.name << ", seed " << seed);
    }
  }
}

BOOST_AUTO_TEST_CASE(mutated_inputs_are_accepted_or_refused_as_documented) {
  for (const fuzz::target& target : fuzz::targets()) {
    std::size_t refused = 0;
    for (std::uint64_t seed = 0; seed < seeds; ++seed) {
      BOOST_TEST_CONTEXT(target.name << ", seed " << seed) {
        std::mt19937_64 random{seed};
        std::string input = target.generate(random);
        for (int step = 0; step < 8 && !input.empty(); ++step) {
          const std::size_t at = random() % input.size();
          const std::size_t removed = random() % 3;
          const std::size_t added = random() % 3;
          input.replace(at, removed, added, static_cast<char>(random()));
          BOOST_CHECK_NO_THROW(refused += target.feed(input) ? 0U : 1U);
        }
      }
    }
    BOOST_TEST(refused > 0U, target.name << " refuses some");
  }
}

}  // namespace
