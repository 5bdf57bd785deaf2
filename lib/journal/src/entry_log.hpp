#pragma once

#include "table.hpp"

#include <setcast/fifo/storage.hpp>

namespace setcast::journal::detail {

/// The entries of all origins in the order written, packed into the rows of one table.
class entry_log {
 public:
  /// Keeps `rows` up to date. The first two arguments must outlive the log.
  entry_log(table& stored, extent& rows, path file) : table_(&stored), rows_(&rows), file_(std::move(file)) {}

  /// The entry may stay in memory until `flush`.
  void add(const fifo::entry_record& entry);
  void flush();

  /// Removes exactly the entries that `cut` covers, so that one which it does not cover holds no others back.
  void trim(const counts& cut);

  void read(const std::function<void(fifo::entry_record)>& visit) const;

 private:
  table* table_;
  extent* rows_;
  path file_;
  std::string pending_;
};

}  // namespace setcast::journal::detail
