#pragma once

#include <cstddef>
#include <cstdint>
#include <random>

namespace setcast::torture {

/// Random numbers from a seed. Unlike the standard distributions, they are the same with every library.
class dice {
 public:
  explicit dice(std::uint64_t seed) : engine_{seed} {}

  std::size_t below(std::size_t bound) { return engine_() % bound; }
  /// New dice, whose use does not change what these give.
  dice split() { return dice{engine_()}; }

 private:
  std::mt19937_64 engine_;
};

}  // namespace setcast::torture
