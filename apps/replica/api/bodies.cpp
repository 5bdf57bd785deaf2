#include "bodies.hpp"

#include "common/text.hpp"
#include "common/text_file.hpp"
#include "replica/http/request.hpp"

#include <boost/json/parse.hpp>
#include <boost/json/value.hpp>

namespace setcast::replica {
namespace {

namespace json = boost::json;
using http::bad_request;

constexpr std::size_t max_json_depth = 32;

/// Counts the fields in the text of a valid object. Boost.JSON cannot tell that two of them have the same
/// name, because it keeps only the last.
std::size_t fields_written(std::string_view object) {
  std::size_t fields = 0;
  int depth = 0;
  bool in_string = false;
  for (std::size_t i = 0; i < object.size(); ++i) {
    const char c = object[i];
    if (c == '"') {
      in_string = !in_string;
    } else if (in_string) {
      i += c == '\\' ? 1 : 0;
    } else if (c == '{' || c == '}') {
      depth += c == '{' ? 1 : -1;
    } else if (c == ':' && depth == 1) {
      ++fields;
    }
  }
  return fields;
}

/// Reads a body that must be an object with the one field `name`, and returns the value of that field. Every
/// refusal shows the `example` of a good body.
json::value only_field(std::string_view body, const std::string& name, std::string_view example) {
  const auto refuse = [example](const std::string& cause) {
    return bad_request(cause + "; the body must read like " + std::string{example});
  };
  const std::optional<std::string> decoded = app::decode_text(body);
  if (!decoded) {
    throw refuse("the body is neither UTF-8 nor UTF-16");
  }
  const std::string_view text = app::trim(*decoded);
  if (text.empty()) {
    throw refuse("the body is empty");
  }
  json::parse_options syntax;
  syntax.max_depth = max_json_depth;
  boost::system::error_code error;
  json::value document = json::parse(text, error, {}, syntax);
  if (error == json::error::too_deep) {
    throw refuse("the JSON is nested deeper than " + std::to_string(max_json_depth));
  }
  if (error) {
    throw refuse("the body is not JSON (" + error.message() + "): " + app::excerpt(text));
  }
  if (!document.is_object() || document.get_object().empty()) {
    throw refuse("the body is not an object with the field \"" + name + '"');
  }
  for (const json::key_value_pair& field : document.get_object()) {
    if (!app::equal_ignoring_case(app::trim(field.key()), name)) {
      throw refuse("the field " + app::excerpt(field.key()) + " is unknown");
    }
  }
  if (fields_written(text) != 1) {
    throw refuse('"' + name + "\" is given twice");
  }
  return std::move(document.get_object().begin()->value());
}

std::string element_in(const json::value& item) {
  if (item.is_string()) {
    return std::string{item.get_string()};
  }
  const json::object* wrapper = item.if_object();
  const json::value* encoded =
      wrapper != nullptr && wrapper->size() == 1 ? wrapper->if_contains("base64") : nullptr;
  if (encoded == nullptr || !encoded->is_string()) {
    throw bad_request(R"(an element must be a string or {"base64": "..."})");
  }
  std::optional<std::string> data = app::decode_base64(encoded->get_string());
  if (!data) {
    throw bad_request(app::excerpt(encoded->get_string()) + " is not base64 with padding");
  }
  return std::move(*data);
}

}  // namespace

std::int64_t amount_in(std::string_view body) {
  const json::value amount = only_field(body, "add", R"({"add": -3})");
  if (!amount.is_int64()) {
    throw bad_request(
        "\"add\" must be a whole number from -9223372036854775808 to 9223372036854775807, "
        "with no quotes, point or exponent");
  }
  return amount.get_int64();
}

std::set<std::string> elements_in(std::string_view body) {
  const json::value items = only_field(body, "add", R"({"add": ["a", "b"]})");
  if (!items.is_array()) {
    throw bad_request(R"("add" must be an array, as in {"add": ["a"]})");
  }
  std::set<std::string> elements;
  for (const json::value& item : items.get_array()) {
    elements.insert(element_in(item));
  }
  return elements;
}

}  // namespace setcast::replica
