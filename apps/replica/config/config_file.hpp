#pragma once

#include "common/flags.hpp"

namespace setcast::replica {

/// Reads lines of "flag = value" from the file that `path` names, and adds to `warnings` what may not have
/// been meant. Throws `config_error`, with the line's number.
app::flag_values read_config_file(const app::flag_value& path, std::span<const app::flag> flags,
                                  std::vector<std::string>& warnings);

/// Throws `config_error` if the flag would create a file or a directory whose name looks like a comment, a
/// quotation or a variable. Nothing expands those, and the member would start afresh in the wrong place.
void refuse_doubtful_path(std::string_view flag, const app::flag_value& value);

}  // namespace setcast::replica
