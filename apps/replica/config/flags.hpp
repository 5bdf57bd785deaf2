#pragma once

#include "replica/config/settings.hpp"

#include <map>

namespace setcast::replica {

struct flag_value {
  std::string text;
  /// For messages: "--id", "SETCAST_ID (--id)" or "FILE line 3 (--id)".
  std::string source;
};

using flag_values = std::map<std::string, flag_value, std::less<>>;

/// Collects what the command line, the variables and the file say. Throws `config_error`.
flag_values collect_flags(const std::vector<std::string>& arguments, const environment& variables);

std::string help_text();

}  // namespace setcast::replica
