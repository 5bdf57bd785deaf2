#include "head.hpp"

#include <setcast/core/detail/checksum.hpp>
#include <setcast/core/detail/wire.hpp>

#include <algorithm>

namespace setcast::journal::detail {
namespace {

using setcast::detail::checksum;
using setcast::detail::reader;
using setcast::detail::writer;

constexpr std::size_t word_bytes = 8;
constexpr std::size_t head_bytes = stamp_bytes + 1 + (9 * word_bytes);

bool begins_with_stamp(std::string_view data) {
  constexpr std::size_t covered_bytes = stamp_bytes - word_bytes;
  return data.size() >= stamp_bytes &&
         reader{data.substr(covered_bytes)}.fixed() == checksum(data.substr(0, covered_bytes));
}

}  // namespace

std::string encode(const head& value) {
  std::string data;
  writer out{data};
  out.fixed(static_cast<std::uint64_t>(value.id)).fixed(value.transaction);
  out.fixed(checksum(data)).flag(value.needs_wal);
  for (const extent& rows : {value.metadata, value.chunks, value.log}) {
    out.fixed(static_cast<std::uint64_t>(rows.first)).fixed(static_cast<std::uint64_t>(rows.end));
    out.fixed(rows.digest);
  }
  return data;
}

std::optional<head> decode_head(std::string_view data) {
  if (data.size() != head_bytes || !begins_with_stamp(data)) {
    return std::nullopt;
  }
  reader in{data};
  head value;
  value.id = journal_id{in.fixed()};
  value.transaction = in.fixed();
  in.raw(word_bytes);
  value.needs_wal = in.flag();
  for (extent* rows : {&value.metadata, &value.chunks, &value.log}) {
    rows->first = static_cast<row_id>(in.fixed());
    rows->end = static_cast<row_id>(in.fixed());
    rows->digest = in.fixed();
  }
  return value;
}

std::uint64_t latest_stamp(std::string_view data, journal_id id) {
  std::string start;
  writer{start}.fixed(static_cast<std::uint64_t>(id));
  std::uint64_t latest = 0;
  for (auto at = data.find(start); at != std::string_view::npos; at = data.find(start, at + 1)) {
    if (begins_with_stamp(data.substr(at))) {
      latest = std::max(latest, reader{data.substr(at + word_bytes)}.fixed());
    }
  }
  return latest;
}

}  // namespace setcast::journal::detail
