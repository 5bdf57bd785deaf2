#pragma once

#include <boost/json/value.hpp>

#include <map>
#include <optional>
#include <string>
#include <vector>

namespace setcast::cli {

namespace json = boost::json;

/// A snapshot, or a watch's frame of changes.
struct state {
  /// Only changes can hold a deleted register.
  std::map<std::string, std::optional<std::string>> registers;
  std::map<std::string, std::int64_t> counters;
  std::map<std::string, std::vector<std::string>> sets;

  [[nodiscard]] std::size_t size() const { return registers.size() + counters.size() + sets.size(); }
  friend bool operator==(const state&, const state&) = default;
};

// These three throw a `std::exception` for JSON of another shape.
std::string bytes_from(const json::value& value);
std::vector<std::string> elements_from(const json::value& array);
state state_from(const json::value& value);

/// A string, or {"base64": ...} for bytes that are not UTF-8.
json::value json_of(std::string_view data);
json::value base64_json_of(std::string_view data);
json::object json_of(const state& objects);

/// As one line of the standard output.
void print_json(const json::value& value);

}  // namespace setcast::cli
