#pragma once

#include <setcast/objects/detail/object_call.hpp>

namespace setcast::detail {

class dispatcher;

/// Waits for that much time, and at least for the member's next turn. That may be in the middle of a set.
suspension pause(object_call& call, dispatcher& shell, duration time);

/// The call behind `node::async_held_view`.
struct held_view_call {
  dispatcher* shell;

  task<view> run(object_call& call) const;
};

}  // namespace setcast::detail
