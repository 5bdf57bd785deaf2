#pragma once

#include <stdexcept>

namespace setcast::sim {

/// A guarantee was broken. The message names it, and shows where.
class violation : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

}  // namespace setcast::sim
