#pragma once

#include "context.hpp"

namespace setcast::replica {

/// Runs the replica on this thread until a signal stops it or its member fails, and returns the exit status.
/// Throws `config_error`.
int serve(context& shared);

}  // namespace setcast::replica
