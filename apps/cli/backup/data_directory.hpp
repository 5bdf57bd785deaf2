#pragma once

#include "cli/client/state.hpp"

namespace setcast::cli {

/// Hands over, in order, all that a stopped member holds, and changes nothing in its directory. It notes what
/// no record can carry. Throws `std::runtime_error`.
void read_data_directory(const std::string& directory, const record_sink& take);

}  // namespace setcast::cli
