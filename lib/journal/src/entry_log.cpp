#include "entry_log.hpp"

#include <setcast/core/detail/invariant.hpp>
#include <setcast/core/detail/wire.hpp>

#include <algorithm>
#include <utility>
#include <vector>

namespace setcast::journal::detail {
namespace {

/// A row ends with the entry that takes it past this size, which bounds the memory that a row needs.
constexpr std::size_t full_row_bytes = std::size_t{256} * 1024;

struct packed_entry {
  member_id origin{};
  sequence_number number{};
  std::uint64_t hash = 0;
  std::string_view payload;
};

void pack(std::string& data, const packed_entry& entry) {
  setcast::detail::writer out{data};
  out.member(entry.origin).varint(static_cast<std::uint64_t>(entry.number)).fixed(entry.hash);
  out.blob(entry.payload);
}

packed_entry take_entry(setcast::detail::reader& in, const path& file) {
  try {
    return {in.member(max_members), sequence_number{in.varint()}, in.fixed(), in.blob()};
  } catch (const setcast::detail::malformed& error) {
    throw_damaged(file, std::string{"in a row of the table log, "} + error.what());
  }
}

/// The row without the entries that `cut` covers.
std::string uncovered(std::string_view data, const counts& cut, const path& file) {
  std::string kept;
  for (setcast::detail::reader in{data}; !in.done();) {
    const packed_entry entry = take_entry(in, file);
    if (index_of(entry.origin) >= cut.size() ||
        static_cast<std::uint64_t>(entry.number) > cut[entry.origin]) {
      pack(kept, entry);
    }
  }
  return kept;
}

}  // namespace

void entry_log::add(const fifo::entry_record& entry) {
  setcast::detail::invariant(index_of(entry.origin) < max_members, "an entry's origin is a member");
  pack(pending_, {entry.origin, entry.number, entry.hash, entry.payload.view()});
  if (pending_.size() >= full_row_bytes) {
    flush();
  }
}

void entry_log::flush() {
  if (!pending_.empty()) {
    table_->append(*rows_, pending_);
    pending_.clear();
  }
}

void entry_log::trim(const counts& cut) {
  flush();
  const extent before = *rows_;
  rows_->first = before.end;

  // Changes wait for the end of the scan, which must see each row as it was. Whole runs go in one statement.
  std::vector<std::pair<row_id, row_id>> dead_runs;
  std::vector<row> mixed_rows;
  bool in_run = false;
  table_->read(before, [&](const row& found) {
    const std::size_t kept_bytes = uncovered(found.data, cut, file_).size();
    if (kept_bytes == 0) {
      if (!std::exchange(in_run, true)) {
        dead_runs.emplace_back(found.id, 0);
      }
      dead_runs.back().second = found.id + 1;
      rows_->digest -= found.checksum;
      return;
    }
    in_run = false;
    rows_->first = std::min(rows_->first, found.id);
    if (kept_bytes < found.data.size()) {
      mixed_rows.push_back({found.id, found.checksum, {}});
    }
  });

  for (const auto& [first, end] : dead_runs) {
    table_->erase(first, end);
  }
  for (const row& mixed : mixed_rows) {
    std::string kept;
    table_->read({mixed.id, mixed.id + 1, mixed.checksum},
                 [&](const row& found) { kept = uncovered(found.data, cut, file_); });
    rows_->digest += table_->put(mixed.id, kept) - mixed.checksum;
  }
}

void entry_log::read(const std::function<void(fifo::entry_record)>& visit) const {
  table_->read(*rows_, [&](const row& found) {
    for (setcast::detail::reader in{found.data}; !in.done();) {
      const packed_entry entry = take_entry(in, file_);
      visit({entry.origin, entry.number, entry.hash, entry.payload});
    }
  });
}

}  // namespace setcast::journal::detail
