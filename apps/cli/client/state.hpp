#pragma once

#include "cli/output.hpp"

#include <boost/json/value.hpp>

#include <functional>
#include <map>
#include <optional>
#include <set>
#include <string>

namespace setcast::cli {

namespace json = boost::json;

/// One small part of a snapshot, so that the whole need never be in memory. It borrows its bytes.
struct record {
  /// A set's elements follow the set.
  enum class kind : std::uint8_t { a_register, counter, set, element };

  kind what{};
  std::string_view name;
  /// A register's value, or an element.
  std::string_view data{};
  /// A counter's value.
  std::int64_t amount = 0;
};

using record_sink = std::function<void(const record&)>;

using element_set = std::set<std::string>;
using set_map = std::map<std::string, element_set>;

/// A snapshot, or a watch's frame of changes.
struct state {
  /// A register with no value was deleted. Only a frame of changes has those.
  std::map<std::string, std::optional<std::string>> registers;
  std::map<std::string, std::int64_t> counters;
  set_map sets;

  [[nodiscard]] std::size_t size() const { return registers.size() + counters.size() + sets.size(); }
  /// Replaces any object of the same kind and name.
  void add(const record& part);
  /// Hands over the registers, the counters and then the sets, each sorted by their bytes.
  void for_each(const record_sink& take) const;
};

// These throw a `std::exception` for input of another shape.
std::string from_base64(std::string_view text);
std::string bytes_from(const json::value& value);
element_set elements_from(const json::value& array);
set_map sets_from(const json::value& object);
state state_from(const json::value& value);

/// A string, or {"base64": ...} for bytes that are not UTF-8.
json::value json_of(std::string_view data);
json::value base64_json_of(std::string_view data);
json::object json_of(const set_map& sets);
json::object json_of(const state& objects);

/// The elements as words on one line.
std::string words_of(const element_set& elements);
table rows_of(const state& objects);

/// Prints the value as one line of the standard output.
void print_json(const json::value& value);

}  // namespace setcast::cli
