#pragma once

#include <cstdint>
#include <set>
#include <string>

// These read the JSON bodies of requests, in UTF-8 or UTF-16. They throw an `http::refusal` that says what is
// wrong with a body.
namespace setcast::replica {

/// Reads `{"add": -3}`.
std::int64_t amount_in(std::string_view body);
/// Reads `{"add": ["a", {"base64": "/w=="}]}`.
std::set<std::string> elements_in(std::string_view body);

}  // namespace setcast::replica
