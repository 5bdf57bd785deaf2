#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace setcast::journal::detail {

/// Identifies a journal, and is drawn at random when that is created. It never leaves the directory, so no
/// user's message can imitate a stamp (see below). It also seeds every checksum, so a row from another
/// journal fails its check.
enum class journal_id : std::uint64_t {};

using row_id = std::int64_t;

/// The rows of a table that are in use: those in [first, end), whose checksums add up to `digest`.
struct extent {
  row_id first = 1;
  row_id end = 1;
  std::uint64_t digest = 0;
};

/// Lists the rows that the journal must contain, so that a missing one is noticed. Every transaction rewrites
/// the head as the last row of the table `log`, where it shares a page with the newest entries.
struct head {
  journal_id id{};
  /// How many transactions have been committed since the journal was created.
  std::uint64_t transaction = 0;
  /// Whether the database is incomplete without its write-ahead log. A fold copies that log into the
  /// database; the transaction just before a fold sets this flag, and the one just after clears it.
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
/// Returns nothing if `data` is not an intact head.
std::optional<head> decode_head(std::string_view data);

/// Returns the highest transaction among the journal's stamps anywhere in `data`, or 0 if there are none.
std::uint64_t latest_stamp(std::string_view data, journal_id id);

}  // namespace setcast::journal::detail
