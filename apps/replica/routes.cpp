#include "routes.hpp"

#include "common/text.hpp"
#include "common/text_file.hpp"

#include <boost/json/parse.hpp>
#include <boost/json/value.hpp>

#include <algorithm>
#include <array>

namespace setcast::replica {
namespace {

namespace json = boost::json;
using enum operation;

struct route {
  /// If it ends in '/', a name follows.
  std::string_view path;
  std::string_view methods;
  operation get = none;
  operation post = none;
  operation put = none;
  operation erase = none;

  [[nodiscard]] bool has_name() const { return path.size() > 1 && path.ends_with('/'); }
};

constexpr auto routes = std::to_array<route>({
    {"/v1/registers/", "GET, HEAD, PUT, DELETE", register_get, none, register_put, register_delete},
    {"/v1/counters/", "GET, HEAD, POST", counter_get, counter_add},
    {"/v1/sets/", "GET, HEAD, POST", set_get, set_add},
    {"/v1/snapshot", "GET, HEAD", snapshot},
    {"/v1/broadcast", "POST", none, broadcast},
    {"/v1/deliveries", "GET", deliveries},
    {"/v1/watch", "GET", watch},
    {"/v1/status", "GET, HEAD", status},
    {"/healthz", "GET, HEAD", healthz},
    {"/readyz", "GET, HEAD", readyz},
    {"/metrics", "GET, HEAD", metrics},
    {"/", "GET, HEAD", page},
});

std::string_view path_of(const request& head) {
  return std::string_view{head.target}.substr(0, head.target.find('?'));
}

const route* route_for(std::string_view path) {
  const auto* found = std::ranges::find_if(routes, [path](const route& each) {
    return each.has_name() ? path.starts_with(each.path) : path == each.path;
  });
  return found != routes.end() ? found : nullptr;
}

operation operation_for(const route& path, method verb) {
  switch (verb) {
    case method::get:
      return path.get;
    case method::head:
      return path.get == watch || path.get == deliveries ? none : path.get;
    case method::put:
      return path.put;
    case method::post:
      return path.post;
    case method::erase:
      return path.erase;
    case method::options:
      return options;
    case method::unknown:
    case method::other:
      break;
  }
  return none;
}

/// Unlike a strict URL parser this takes the raw UTF-8, brackets and bars that curl and browsers send.
void percent_decode(std::string_view text, bool plus_is_space, std::string& out) {
  out.clear();
  for (std::size_t i = 0; i < text.size(); ++i) {
    if (text[i] == '%') {
      const std::string_view digits = text.substr(i + 1, 2);
      const auto code = app::parse_integer<unsigned char>(digits, 16);
      if (digits.size() != 2 || !code) {
        throw bad_request(app::excerpt(text.substr(i, 3)) + " is not a percent escape; '%' is written %25");
      }
      out += static_cast<char>(*code);
      i += 2;
    } else if (text[i] == '#') {
      throw bad_request("'#' in a target is written %23");
    } else {
      out += plus_is_space && text[i] == '+' ? ' ' : text[i];
    }
  }
}

void check_name(std::string_view name, std::string_view what) {
  if (name.size() > max_name_bytes) {
    throw refusal{414, "too_long",
                  std::string{what} + " has " + std::to_string(name.size()) + " bytes; the limit is 1024"};
  }
  if (!app::is_utf8(name)) {
    throw bad_request(std::string{what} + " is not UTF-8 once it is percent-decoded");
  }
}

std::size_t number_in(const std::string& name, std::string_view value, std::size_t most) {
  const auto number = app::parse_integer<std::size_t>(app::trim(value));
  if (!number || *number < 1 || *number > most) {
    throw bad_request(name + " must be a whole number from 1 to " + std::to_string(most) + ", not " +
                      app::excerpt(value));
  }
  return *number;
}

bool boolean_in(const std::string& name, std::string_view value) {
  const std::optional<bool> wanted = app::parse_boolean(app::trim(value));
  if (!wanted) {
    throw bad_request(name + " must be true or false, not " + app::excerpt(value));
  }
  return *wanted;
}

/// Whether the value is the first of the two choices.
bool choice_in(const std::string& name, std::string_view value, const std::string& one,
               const std::string& other) {
  if (!app::equal_ignoring_case(app::trim(value), one) &&
      !app::equal_ignoring_case(app::trim(value), other)) {
    throw bad_request(name + " must be " + one + " or " + other + ", not " + app::excerpt(value));
  }
  return app::equal_ignoring_case(app::trim(value), one);
}

void read_parameter(const std::string& name, const std::string& value, call& out) {
  if (name == "timeout_ms") {
    constexpr std::size_t hour_ms = 3'600'000;
    out.timeout = std::chrono::milliseconds{number_in(name, value, hour_ms)};
  } else if (name == "consistency") {
    out.linearizable = choice_in(name, value, "linearizable", "sequential");
  } else if (name == "prefix" && (out.what == snapshot || out.what == watch)) {
    check_name(value, "the prefix");
    out.name = value;
  } else if (name == "limit" && out.what == snapshot) {
    out.limit = number_in(name, value, 1'000'000'000);
  } else if (name == "elements" && out.what == snapshot) {
    out.element_limit = number_in(name, value, 1'000'000'000);
  } else if (name == "held" && out.what == snapshot) {
    out.held = boolean_in(name, value);
  } else if (name == "sets" && out.what == watch) {
    out.added_only = choice_in(name, value, "added", "whole");
  } else if (name == "updates" && out.what == deliveries) {
    out.updates = boolean_in(name, value);
  } else if (out.what != healthz && out.what != readyz && out.what != metrics && out.what != page) {
    // A misspelt parameter, or a '?' that was meant to be part of a key, must not go unnoticed.
    throw bad_request("this route has no parameter " + app::excerpt(name) + "; '?' in a key is written %3F");
  }
}

void read_query(std::string_view query, call& out) {
  std::set<std::string> seen;
  std::string name;
  std::string value;
  while (!query.empty()) {
    const std::string_view pair = query.substr(0, query.find('&'));
    query.remove_prefix(std::min(query.size(), pair.size() + 1));
    const std::size_t equals = std::min(pair.find('='), pair.size());
    percent_decode(pair.substr(0, equals), true, name);
    percent_decode(pair.substr(std::min(equals + 1, pair.size())), true, value);
    name = app::lower_case(name);
    if (!pair.empty()) {
      read_parameter(name, value, out);
      if (!seen.insert(name).second) {
        throw bad_request("the parameter " + app::excerpt(name) + " is given twice");
      }
    }
  }
}

void check_handshake(const request& head) {
  if (!head.is.wants_websocket || head.websocket_version != "13") {
    throw refusal{426, "upgrade_required", "this route is a WebSocket, of version 13 over HTTP/1.1"};
  }
  constexpr std::size_t key_bytes = 16;
  if (app::decode_base64(head.websocket_key).value_or("").size() != key_bytes) {
    throw bad_request("Sec-WebSocket-Key must be 16 bytes in base64");
  }
}

/// Counts a valid object's fields, since the parser keeps only the last of those with one name.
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

json::value added_in(std::string_view body, std::string_view example) {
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
  syntax.max_depth = 32;
  boost::system::error_code error;
  json::value document = json::parse(text, error, {}, syntax);
  if (error == json::error::too_deep) {
    throw refuse("the JSON is nested deeper than 32");
  }
  if (error) {
    throw refuse("the body is not JSON (" + error.message() + "): " + app::excerpt(text));
  }
  if (!document.is_object() || document.get_object().empty()) {
    throw refuse("the body is not an object with the field \"add\"");
  }
  for (const json::key_value_pair& field : document.get_object()) {
    if (!app::equal_ignoring_case(app::trim(field.key()), "add")) {
      throw refuse("the field " + app::excerpt(field.key()) + " is unknown");
    }
  }
  if (fields_written(text) != 1) {
    throw refuse("\"add\" is given twice");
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

std::string_view to_string(operation what) {
  constexpr std::array<std::string_view, operation_count> names{
      "none",    "register_get", "register_put", "register_delete", "counter_get", "counter_add",
      "set_get", "set_add",      "snapshot",     "broadcast",       "deliveries",  "watch",
      "status",  "healthz",      "readyz",       "metrics",         "page",        "options"};
  return names.at(static_cast<std::size_t>(what));
}

std::vector<unsigned> statuses_of(operation what) {
  const auto with_errors = [](std::vector<unsigned> own) {
    own.insert(own.end(), {400, 401, 403, 408, 413, 414, 500, 503});
    return own;
  };
  switch (what) {
    case none:
      return with_errors({404, 405, 415, 417, 431, 501, 505});
    case register_get:
      return with_errors({200, 304, 404, 412});
    case register_put:
    case register_delete:
      return with_errors({204, 504});
    case counter_add:
      return with_errors({202, 204, 504});
    case set_add:
      return with_errors({200, 204, 504});
    case broadcast:
      return with_errors({200, 504});
    case deliveries:
    case watch:
      return with_errors({101, 426});
    case options:
      return with_errors({204});
    default:
      return with_errors({200, 304, 412});
  }
}

void find_route(const request& head, call& out) {
  if (head.verb == method::options && head.target == "*") {
    out.what = options;
    out.methods = "GET, HEAD, PUT, POST, DELETE, OPTIONS";
    return;
  }
  const route* path = route_for(path_of(head));
  out.what = path != nullptr ? operation_for(*path, head.verb) : none;
  out.methods = path != nullptr ? path->methods : "";
}

void read_target(const request& head, call& out) {
  if (out.what == options) {
    return;
  }
  if (head.verb == method::unknown) {
    throw refusal{501, "not_implemented", "the replica knows only GET, HEAD, PUT, POST, DELETE and OPTIONS"};
  }
  if (!head.target.starts_with('/')) {
    throw bad_request("the target must begin with '/', http:// or https://, unlike " +
                      app::excerpt(head.target));
  }
  const std::string_view path = path_of(head);
  const route* found = route_for(path);
  if (found == nullptr) {
    throw refusal{404, "no_route", "there is no route " + app::excerpt(path)};
  }
  if (out.what == none) {
    throw refusal{405, "method_not_allowed", app::excerpt(path) + " takes only " + std::string{out.methods}};
  }
  out.name.clear();
  out.linearizable = true;
  out.timeout = std::chrono::milliseconds{out.what == readyz ? 500 : 5000};
  out.limit = out.element_limit = std::numeric_limits<std::size_t>::max();
  out.held = out.added_only = out.updates = false;
  out.minimal = out.what == set_add && prefers_minimal(head);
  if (found->has_name()) {
    percent_decode(path.substr(found->path.size()), false, out.name);
    check_name(out.name, "the key or name");
    if (out.name.empty()) {
      throw bad_request("a key or name must follow " + std::string{found->path});
    }
  }
  if (path.size() < head.target.size()) {
    read_query(std::string_view{head.target}.substr(path.size() + 1), out);
  }
  if (head.is.conditional && head.verb != method::get && head.verb != method::head) {
    throw bad_request("there are no conditional or partial updates: leave out If-* and Content-Range");
  }
  if (out.what == watch || out.what == deliveries) {
    check_handshake(head);
  }
}

void read_body(std::string_view body, call& out) {
  if (out.what == counter_add) {
    const json::value amount = added_in(body, R"({"add": -3})");
    if (!amount.is_int64()) {
      throw bad_request(
          "\"add\" must be a whole number from -9223372036854775808 to 9223372036854775807, "
          "with no quotes, point or exponent");
    }
    out.amount = amount.get_int64();
  } else if (out.what == set_add) {
    const json::value items = added_in(body, R"({"add": ["a", "b"]})");
    if (!items.is_array()) {
      throw bad_request(R"("add" must be an array, as in {"add": ["a"]})");
    }
    std::set<std::string> elements;
    for (const json::value& item : items.get_array()) {
      elements.insert(element_in(item));
    }
    out.elements = std::move(elements);
  }
}

}  // namespace setcast::replica
