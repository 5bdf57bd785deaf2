#include "json.hpp"

#include "common/json_text.hpp"

#include <boost/json/serialize.hpp>

#include <utility>

namespace setcast::replica {
namespace {

namespace json = boost::json;

void append(std::string& out, const json::value& value);

void append(std::string& out, const json::key_value_pair& field) {
  app::append_json_string(out, field.key());
  out += ": ";
  append(out, field.value());
}

template <class Items>
void append_all(std::string& out, char open, const Items& items, char close) {
  out += open;
  for (std::string_view separator; const auto& item : items) {
    out += std::exchange(separator, ", ");
    append(out, item);
  }
  out += close;
}

void append(std::string& out, const json::value& value) {
  if (value.is_object()) {
    append_all(out, '{', value.get_object(), '}');
  } else if (value.is_array()) {
    append_all(out, '[', value.get_array(), ']');
  } else if (value.is_string()) {
    app::append_json_string(out, value.get_string());
  } else if (value.is_int64()) {
    out += std::to_string(value.get_int64());
  } else if (value.is_double()) {
    out += std::to_string(value.get_double());
  } else {
    out += json::serialize(value);
  }
}

}  // namespace

std::string json_text(const json::object& document) {
  std::string text;
  append_all(text, '{', document, '}');
  return text;
}

http::response json_response(const json::object& document, unsigned status) {
  return {status, json_type, json_text(document) + '\n'};
}

json::object error_document(std::string_view code, std::string_view message) {
  return {{"error", json::object{{"code", code}, {"message", message}}}};
}

}  // namespace setcast::replica
