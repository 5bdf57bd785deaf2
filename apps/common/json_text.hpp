#pragma once

#include <string>
#include <string_view>

// These write JSON straight into a buffer, for an answer that is sent in pieces and so is never one document
// in memory. Anything else is built with Boost.JSON.
namespace setcast::app {

/// Appends a JSON string. Bytes that are not UTF-8 become U+FFFD.
void append_json_string(std::string& out, std::string_view text);
/// Appends a JSON string if `data` is UTF-8, and else `{"base64": "..."}`.
void append_json_bytes(std::string& out, std::string_view data);

}  // namespace setcast::app
