#pragma once

#include <setcast/core/detail/checksum.hpp>
#include <setcast/core/detail/invariant.hpp>
#include <setcast/core/detail/members.hpp>
#include <setcast/core/detail/wire.hpp>
#include <setcast/core/error.hpp>

/// The parts of `core` that every file here uses.
namespace setcast::fifo::detail {

using setcast::detail::all_members;
using setcast::detail::checksum;
using setcast::detail::invariant;
using setcast::detail::majority_of;
using setcast::detail::malformed;
using setcast::detail::per_member;
using setcast::detail::reader;
using setcast::detail::writer;

}  // namespace setcast::fifo::detail
