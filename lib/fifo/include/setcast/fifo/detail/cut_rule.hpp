#pragma once

#include <setcast/core/detail/roster.hpp>

namespace setcast::fifo::detail {

/// Some of one member's reports, oldest first. Each covers those before it.
using report_chain = std::vector<counts>;

/// The largest cut between `delivered` and `held` that the reports prove. This is the rule for delivering,
/// lines 15-16 of the paper's Algorithm 1.
///
/// A cut C is proven if, for each origin s in which it advances and each other origin t, a quorum have each
/// sent a report V with V[s] >= C[s] and V[t] <= C[t]. Those members held all that C takes from s before they
/// held anything that it leaves out of t. Any other quorum includes one of them, so none can vouch for the
/// opposite order.
counts proven_cut(const setcast::detail::roster& who, const counts& delivered, const counts& held,
                  const setcast::detail::per_member<report_chain>& reports);

}  // namespace setcast::fifo::detail
