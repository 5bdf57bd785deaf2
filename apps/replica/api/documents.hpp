#pragma once

#include "json.hpp"
#include "replica/config/settings.hpp"

#include <setcast/objects/status.hpp>

#include <limits>
#include <set>

namespace setcast {
class view;
struct watch_event;
}  // namespace setcast

// The JSON documents that describe a member and its objects.
namespace setcast::replica {

/// The name of the one snapshot object that holds the replica's registers.
inline constexpr std::string_view registers_name = "registers";

boost::json::object status_document(const setcast::status& now, const settings& chosen);

// The documents below hold users' data, of any size, so they are written straight from the state. Building
// them with Boost.JSON first would copy all that data, and takes longer to give the same bytes: 30 ms against
// 25 ms for a set of 100,000 elements of 32 bytes (GCC 12, -O2).

struct snapshot_options {
  static constexpr std::size_t all = std::numeric_limits<std::size_t>::max();

  std::string prefix;
  /// The most objects of each kind, and the most elements of each set.
  std::size_t limit = all;
  std::size_t element_limit = all;
  /// Whether the document begins with `"reset": true`.
  bool mark_as_reset = false;
  /// Whether a newline follows it.
  bool ends_line = false;
};

/// `{"registers": ..., "counters": ..., "sets": ...}`, in pieces of about 32 KiB, or of one value if that is
/// more. So a large state neither holds up the thread nor is in memory twice.
std::unique_ptr<http::text_stream> stream_snapshot(const view& state, snapshot_options options);

/// `{"elements": [...]}` and a newline.
std::string elements_document(const std::set<std::string>& elements);

/// What a delivered set of messages changed under `prefix`, in the shape of a snapshot; empty if nothing.
/// With `added_only` it lists the elements that were added to each set object, and never looks at the object.
std::string changes_document(const watch_event& event, std::string_view prefix, bool added_only);
/// The broadcasts in a delivered set of messages, and with `with_updates` also the objects that it updated.
/// Empty if there is nothing to tell.
std::string deliveries_document(const watch_event& event, bool with_updates);

}  // namespace setcast::replica
