#pragma once

#include "files.hpp"
#include "head.hpp"

#include <optional>

namespace setcast::journal::detail {

/// The write-ahead log as a member finds it when it starts.
///
/// SQLite takes the first bad frame for the end of the log, and says nothing. That is right only if the frame
/// belongs to the last transaction, whose sync may not have finished. This class detects the other case, by
/// looking for the stamps of later transactions. Damage to the last transaction cannot be told from a crash,
/// so a journal that has gone quiet commits a seal: a transaction that holds nothing, and can be lost without
/// harm.
class found_wal {
 public:
  /// Construct it before SQLite opens the database, since SQLite creates a log that is missing.
  found_wal(const path& database, bool read_only);

  [[nodiscard]] const path& name() const { return name_; }
  [[nodiscard]] bool exists() const { return file_.has_value(); }

  /// Throws if the log shows that a synced transaction came after the one that SQLite recovered. Nothing may
  /// have been written yet.
  void check_nothing_lost(const head& recovered) const;

 private:
  path name_;
  std::optional<open_file> file_;
  bool header_intact_ = false;
};

}  // namespace setcast::journal::detail
