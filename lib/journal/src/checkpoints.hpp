#pragma once

#include "table.hpp"

#include <optional>
#include <vector>

namespace setcast::journal::detail {

/// Manages the table of chunks. That holds the current checkpoint, the draft that is being written, and
/// leftovers of older ones that are yet to be deleted. The head lists only the current checkpoint, so the
/// next start takes every other row for a leftover.
class checkpoints {
 public:
  /// Keeps `current` up to date. Both arguments must outlive this object.
  checkpoints(table& stored, extent& current);

  void begin();
  void add(std::string_view chunk) { table_->append(draft(), chunk); }
  void commit();

  [[nodiscard]] bool has_leftovers() const { return !leftovers_.empty(); }
  /// Deletes as many leftovers as `work` allows.
  void sweep(allowance& work);

 private:
  extent& draft();
  void discard(id_range rows);

  table* table_;
  extent* current_;
  std::optional<extent> draft_;
  std::vector<id_range> leftovers_;
};

}  // namespace setcast::journal::detail
