#pragma once

#include "common/program.hpp"

namespace setcast::replica {

/// The replica's flags and help.
const app::program& program();

/// Adds to the flags of the command line those that only the variables give, and then those that only the
/// --config file gives. Throws `config_error`.
app::flag_values gather_flags(app::flag_values given, const app::environment& variables,
                              std::vector<std::string>& warnings);

}  // namespace setcast::replica
