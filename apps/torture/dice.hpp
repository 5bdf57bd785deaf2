#pragma once

#include <cstddef>
#include <cstdint>
#include <random>

namespace setcast::torture {

/// Unlike the standard distributions, this gives the same numbers for a seed with every library.
class dice {
 public:
  explicit dice(std::uint64_t seed) : engine_{seed} {}

  std::size_t below(std::size_t bound) { return engine_() % bound; }
  dice split() { return dice{engine_()}; }

 private:
  std::mt19937_64 engine_;
};

}  // namespace setcast::torture
