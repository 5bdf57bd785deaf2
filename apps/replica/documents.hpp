#pragma once

#include "replica/config/settings.hpp"

#include <setcast/objects/status.hpp>

#include <limits>
#include <set>

namespace setcast {
class view;
struct watch_event;
}  // namespace setcast

namespace setcast::replica {

/// The name of the one snapshot object that holds the replica's registers.
inline constexpr std::string_view registers_name = "registers";

/// A JSON document that is too large to make at once.
class document_stream {
 public:
  virtual ~document_stream() = default;
  /// Appends about 32 KiB, or one value if that is more. Returns false with the last piece.
  virtual bool append_next(std::string& out) = 0;
};

struct snapshot_options {
  std::string prefix;
  /// The most objects of each kind, and the most elements of each set.
  std::size_t limit = std::numeric_limits<std::size_t>::max();
  std::size_t element_limit = std::numeric_limits<std::size_t>::max();
  bool mark_as_reset = false;
};

/// `{"registers": ..., "counters": ..., "sets": ...}`.
std::unique_ptr<document_stream> stream_snapshot(const view& state, snapshot_options options);

/// What a delivered set changed under `prefix`, in the shape of a snapshot; empty if nothing. With
/// `added_only` it has the event's additions in place of whole sets, and never looks at a set.
std::string changes_document(const watch_event& event, std::string_view prefix, bool added_only);
/// A delivered set's broadcasts, and if asked what it updated; empty if there is nothing to tell.
std::string deliveries_document(const watch_event& event, bool with_updates);

void append_elements(std::string& out, const std::set<std::string>& elements);
std::string status_document(const setcast::status& now, const settings& chosen);
std::string error_document(std::string_view code, std::string_view message);

}  // namespace setcast::replica
