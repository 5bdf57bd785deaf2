#pragma once

#include <setcast/sim/detail/workload.hpp>

namespace setcast::sim::detail {

/// Operations of every built-in object through the public API of real nodes, with their histories checked.
std::unique_ptr<workload> make_object_workload(world& home);

}  // namespace setcast::sim::detail
