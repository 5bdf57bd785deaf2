#pragma once

#include <string>
#include <string_view>

// These take the raw UTF-8, brackets and bars that curl and browsers send, which Boost.URL would refuse.
// They throw `refusal` for a bad percent escape, and for a '#'.
namespace setcast::replica::http {

/// Replaces `out` with a part of a path, percent-decoded. A '+' stays as it is.
void decode_path(std::string_view text, std::string& out);

/// Takes the next `name=value` off the front of `query`, and decodes both halves. A '+' is a space. Returns
/// false if no parameter is left.
bool take_parameter(std::string_view& query, std::string& name, std::string& value);

}  // namespace setcast::replica::http
