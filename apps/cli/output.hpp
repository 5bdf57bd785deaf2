#pragma once

#include "common/text.hpp"

#include <chrono>
#include <string>
#include <string_view>

namespace setcast::cli {

using app::table;

/// Writes to the standard output, at once. Throws `failure` if that cannot be written.
void print(std::string_view text);
/// Prints the rows in aligned columns.
void print(const table& rows);
/// Writes a line for the person to the standard error.
void note(std::string_view text);

/// How a key, a name or a value is shown: a plain word as it is, and anything else in double quotes, with
/// escapes. Unlike `app::excerpt`, it shortens nothing.
std::string shown(std::string_view data);

/// Notes how far a long job has come, once a second. A short job prints nothing.
class progress {
 public:
  void report(const std::string& text);

 private:
  std::chrono::steady_clock::time_point last_ = std::chrono::steady_clock::now();
};

}  // namespace setcast::cli
