#include "entry_log.hpp"

#include <setcast/core/detail/invariant.hpp>
#include <setcast/core/detail/wire.hpp>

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

/// Returns the row without the entries that `cut` covers.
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
  cut_ = cut;
  unswept_ = {rows_->first, rows_->end};
}

void entry_log::sweep(allowance& work) {
  if (unswept_.empty() || work.spent()) {
    return;
  }
  // The scan only takes notes, because it must see each row as it was. Afterwards each run of wholly covered
  // rows is deleted with one statement, and the partly covered rows are rewritten.
  std::vector<id_range> dead_runs;
  std::vector<row> mixed_rows;
  table_->scan(unswept_, [&](const row& found) {
    const row_id from = std::exchange(unswept_.first, found.id + 1);
    const std::size_t kept_bytes = uncovered(found.data, cut_, file_).size();
    if (kept_bytes == 0) {
      if (dead_runs.empty() || dead_runs.back().end != from) {
        dead_runs.push_back({from, from});
      }
      dead_runs.back().end = found.id + 1;
      rows_->digest -= found.checksum;
    } else if (kept_bytes < found.data.size()) {
      mixed_rows.push_back({found.id, found.checksum, {}});
    }
    work.charge_row(found.data.size());
    return !work.spent();
  });
  if (!work.spent()) {
    unswept_ = {};
  }

  for (const id_range& run : dead_runs) {
    table_->erase(run);
    if (run.first == rows_->first) {
      rows_->first = run.end;
    }
  }
  for (const row& mixed : mixed_rows) {
    std::string kept;
    table_->read({mixed.id, mixed.id + 1, mixed.checksum},
                 [&](const row& found) { kept = uncovered(found.data, cut_, file_); });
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
