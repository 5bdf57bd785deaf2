#pragma once

#include "common/flags.hpp"

namespace setcast::app {

/// The version of Setcast, such as "0.1.0".
std::string_view version();

struct command_line {
  flag_values flags;
  /// The arguments that are neither flags nor their values.
  std::vector<std::string> operands;
};

class unknown_flag : public config_error {
 public:
  explicit unknown_flag(std::string argument);

  /// With its dashes.
  std::string written;
};

/// What a program accepts on its command line, beside the --help, -h and --version that all accept.
struct program {
  std::string_view name;
  /// The help before the list of flags.
  std::string_view usage{};
  std::span<const flag> flags{};
  /// The help after that list.
  std::string_view notes{};
  bool takes_operands = false;
  /// Whether the beginning of a flag's name stands for it. Leave this off in a new program: a script that
  /// abbreviates breaks once another flag begins the same way.
  bool takes_abbreviations = false;

  /// Throws `config_error`.
  [[nodiscard]] command_line parse(const std::vector<std::string>& arguments) const;
  /// What to print in place of running, for --help or else --version. It is empty if neither was given.
  [[nodiscard]] std::string information(const flag_values& given) const;
  [[nodiscard]] std::string version_line() const;

  /// All that a simple program's `main` does. It parses the command line, and prints the information or else
  /// returns what `body` does. It reports an exception, and then returns 2 for a `config_error`, or else 1.
  int run(int argc, char** argv, const std::function<int(const command_line&)>& body) const;
};

}  // namespace setcast::app
