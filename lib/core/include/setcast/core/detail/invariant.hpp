#pragma once

#include <stdexcept>
#include <string>

namespace setcast::detail {

/// Checked in every build. A broken invariant stops the member, which is safer than going on.
inline void invariant(bool holds, const char* what) {
  if (!holds) [[unlikely]] {
    throw std::logic_error{std::string{"broken invariant: "} + what};
  }
}

}  // namespace setcast::detail
