#include "wal.hpp"

#include <boost/endian/conversion.hpp>

#include <algorithm>
#include <array>
#include <cstring>

namespace setcast::journal::detail {
namespace {

using header_words = std::array<std::uint32_t, 8>;

/// See "WAL File Format" in SQLite's description of its file format.
bool is_wal_header(std::string_view data) {
  constexpr std::uint32_t little_endian_magic = 0x377f0682;
  constexpr std::uint32_t big_endian_magic = 0x377f0683;
  header_words words{};
  if (data.size() != sizeof words) {
    return false;
  }
  std::memcpy(words.data(), data.data(), sizeof words);
  std::ranges::for_each(words, [](std::uint32_t& word) { boost::endian::big_to_native_inplace(word); });
  if (words[0] != little_endian_magic && words[0] != big_endian_magic) {
    return false;
  }
  const auto summand = [&](std::size_t i) {
    return words[0] == big_endian_magic ? words[i] : boost::endian::endian_reverse(words[i]);
  };
  std::uint32_t first = 0;
  std::uint32_t second = 0;
  for (std::size_t i = 0; i < 6; i += 2) {
    first += summand(i) + second;
    second += summand(i + 1) + first;
  }
  return first == words[6] && second == words[7];
}

std::uint64_t latest_stamp_in(const open_file& file, journal_id id) {
  constexpr std::size_t block_bytes = std::size_t{1} << 20U;
  std::uint64_t latest = 0;
  for (std::uint64_t offset = 0;; offset += block_bytes) {
    const std::string block = file.read(offset, block_bytes + stamp_bytes);
    if (block.empty()) {
      return latest;
    }
    latest = std::max(latest, latest_stamp(block, id));
  }
}

}  // namespace

found_wal::found_wal(const path& database, bool read_only) : name_(wal_of(database)) {
  if (!is_present(name_)) {
    return;
  }
  const open_file& file = file_.emplace(name_, read_only ? O_RDONLY : O_RDWR);
  if (!read_only) {
    // A killed process may have left its last transaction unsynced, and the member is about to act on it.
    file.sync();
    file.drop_cache();
  }
  header_intact_ = is_wal_header(file.read(0, sizeof(header_words)));
}

void found_wal::check_nothing_lost(const head& recovered) const {
  if (recovered.needs_wal && !header_intact_) {
    throw_damaged(name_, file_ ? "its header is corrupt or cut short"
                               : "it is missing, and the database is incomplete without it");
  }
  // A transaction begins only once the one before it is synced, so its stamp proves that all earlier ones
  // were synced. Stamps that are left from before the log was last reused are older than the database, and so
  // do no harm.
  const std::uint64_t latest = file_ ? latest_stamp_in(*file_, recovered.id) : 0;
  if (latest > recovered.transaction + 1) {
    throw_damaged(name_, "it is readable only up to transaction " + std::to_string(recovered.transaction) +
                             ", but goes on to transaction " + std::to_string(latest));
  }
}

}  // namespace setcast::journal::detail
