#pragma once

#include "round.hpp"

namespace setcast::torture {

/// "1200 ok, 40 not applied, 3 unknown, 17 faults"
std::string summary_of(const round_result& result);

/// One JSON object on each line: the faults, and then the requests. Throws `std::runtime_error`.
void write_history(const std::filesystem::path& file, const round_result& result);

/// A page with a chart of faults and latency for each round.
class timeline {
 public:
  void add(const round_options& options, const round_result& result);
  /// Throws `std::runtime_error`.
  void write(const std::filesystem::path& file) const;

 private:
  std::string sections_;
  std::size_t rounds_ = 0;
  std::size_t failures_ = 0;
};

}  // namespace setcast::torture
