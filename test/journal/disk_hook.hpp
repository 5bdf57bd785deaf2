#pragma once

#include <functional>
#include <string>

namespace setcast::test {

struct disk_step {
  enum class kind { write, truncate, sync, remove };

  kind what;
  /// Without the directory.
  std::string file;
  int size = 0;
};

/// While it lives, SQLite asks it before every change to a file. An answer other than 0 is returned to SQLite
/// in place of making the change. There is one at a time, and it outlives the files opened under it.
class disk_hook {
 public:
  explicit disk_hook(std::function<int(const disk_step&)> before);
  disk_hook(const disk_hook&) = delete;
  disk_hook& operator=(const disk_hook&) = delete;
  ~disk_hook();
};

}  // namespace setcast::test
