#pragma once

#include "head.hpp"
#include "sqlite.hpp"

#include <functional>

namespace setcast::journal::detail {

struct row {
  row_id id = 0;
  std::uint64_t checksum = 0;
  std::string_view data;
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

  /// Deletes the rows in [first, end).
  void erase(row_id first, row_id end);
  void erase_from(row_id first);

  /// Visits the rows in order, each only once it is verified. A missing row is noticed after the last one.
  void read(extent rows, const std::function<void(const row&)>& visit) const;

 private:
  const connection* database_;
  std::string name_;
  std::uint64_t seed_;
  statement put_;
  statement erase_;
};

}  // namespace setcast::journal::detail
