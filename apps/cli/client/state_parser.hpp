#pragma once

#include "cli/client/state.hpp"

#include <memory>

namespace setcast::cli {

/// Reads a snapshot's JSON piece by piece, and keeps only the value that it is in. Calls throw
/// `std::invalid_argument` for anything but a snapshot, and pass on what the sink throws.
class state_parser {
 public:
  explicit state_parser(record_sink take);
  ~state_parser();

  void write(std::string_view piece);
  /// Throws if the snapshot has not ended.
  void finish();

 private:
  struct engine;
  std::unique_ptr<engine> engine_;
};

}  // namespace setcast::cli
