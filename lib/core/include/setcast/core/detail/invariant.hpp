#pragma once

#include <stdexcept>
#include <string>

namespace setcast::detail {

class broken_invariant : public std::logic_error {
 public:
  using std::logic_error::logic_error;
};

/// Checked in every build. A broken invariant stops the member, which is safer than going on.
inline void invariant(bool holds, const char* what) {
  if (!holds) [[unlikely]] {
    throw broken_invariant{std::string{"broken invariant: "} + what};
  }
}

}  // namespace setcast::detail
