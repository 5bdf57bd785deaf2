#pragma once

#include "head.hpp"
#include "sqlite.hpp"

#include <algorithm>
#include <functional>

namespace setcast::journal::detail {

struct row {
  row_id id = 0;
  std::uint64_t checksum = 0;
  std::string_view data;
};

/// How much more a transaction may read and delete of what is no longer needed.
class allowance {
 public:
  explicit allowance(std::size_t size_bytes) : left_bytes_(size_bytes) {}

  [[nodiscard]] bool spent() const { return left_bytes_ == 0; }
  void add(std::size_t size_bytes) { left_bytes_ += size_bytes; }
  /// Counts a row against the allowance, with a fixed extra because even a small row takes some time.
  void charge_row(std::size_t size_bytes) { left_bytes_ -= std::min(left_bytes_, size_bytes + 256); }

 private:
  std::size_t left_bytes_;
};

/// The ids in [first, end).
struct id_range {
  row_id first = 0;
  row_id end = 0;

  [[nodiscard]] bool empty() const { return first >= end; }
};

/// A table of checksummed blobs. A checksum covers the row's place too, so a row that has moved fails it.
class table {
 public:
  /// The statement that creates the table.
  static std::string definition(const std::string& name);

  table(const connection& database, std::string name, journal_id id);

  [[nodiscard]] std::uint64_t checksum_of(row_id id, std::string_view data) const;

  /// Inserts or replaces a row, and returns its checksum.
  std::uint64_t put(row_id id, std::string_view data);
  void append(extent& rows, std::string_view data);

  /// Returns the range from the lowest id in the table to the highest.
  [[nodiscard]] id_range ids() const;

  void erase(id_range rows);
  /// Deletes as many of the first rows as `work` allows, and takes them out of the range.
  void erase_some(id_range& rows, allowance& work);

  /// Visits the rows in order, each only once it is verified, for as long as `visit` returns true.
  void scan(id_range rows, const std::function<bool(const row&)>& visit) const;
  /// Visits all the rows of the extent. A missing row is noticed only after the last one, when the checksums
  /// do not add up to the extent's digest.
  void read(extent rows, const std::function<void(const row&)>& visit) const;

 private:
  const connection* database_;
  std::string name_;
  std::uint64_t seed_;
  statement put_;
  statement erase_;
};

}  // namespace setcast::journal::detail
