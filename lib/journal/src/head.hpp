#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace setcast::journal::detail {

/// Drawn at random when a journal is created. It never leaves the directory, so no payload can imitate a
/// stamp, and it seeds every checksum, so no row of another journal passes for one of this.
enum class journal_id : std::uint64_t {};

using row_id = std::int64_t;

/// The rows of a table that are in use: those in [first, end), whose checksums add up to `digest`.
struct extent {
  row_id first = 1;
  row_id end = 1;
  std::uint64_t digest = 0;
};

/// What the journal must contain. Every transaction rewrites it as the last row of the log, where it shares a
/// page with the newest entries.
struct head {
  journal_id id{};
  /// How many transactions have been committed since the journal was created.
  std::uint64_t transaction = 0;
  /// Set only by the transaction just before a fold, and cleared by the one just after. So a database in
  /// which it is set is incomplete without its write-ahead log.
  bool needs_wal = false;
  extent metadata;
  extent chunks;
  /// The head itself is row `log.end`.
  extent log;
};

/// A head begins with a stamp: its id, its transaction and a checksum of the two. A stamp can be recognised
/// in raw bytes, whatever has become of the structures around it.
inline constexpr std::size_t stamp_bytes = 24;

std::string encode(const head& value);
/// Nothing if `data` is not an intact head.
std::optional<head> decode_head(std::string_view data);

/// The highest transaction among the journal's stamps anywhere in `data`; 0 if there are none.
std::uint64_t latest_stamp(std::string_view data, journal_id id);

}  // namespace setcast::journal::detail
