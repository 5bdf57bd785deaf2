#include "cli/client.hpp"

#include <boost/json/parse.hpp>
#include <boost/json/serialize.hpp>

namespace setcast::cli {
namespace {

std::string path(std::string_view kind, std::string_view name) {
  return std::string{"/v1/"}.append(kind).append("/").append(app::percent_encode(name));
}

/// Empty unless the body is one of the replica's errors.
std::string error_field(const app::http_response& response, std::string_view name) {
  json::error_code ignored;
  const auto body = json::parse(response.body, ignored);
  const auto* field = body.find_pointer(std::string{"/error/"}.append(name), ignored);
  return field != nullptr && field->is_string() ? std::string{field->get_string()} : "";
}

}  // namespace

std::string timeout_parameter(const settings& given) {
  return "timeout_ms=" + std::to_string(given.timeout.count());
}

failure failure_of(const app::endpoint& from, const app::http_response& response) {
  const auto code = error_field(response, "code");
  auto text = to_string(from) + ": status " + std::to_string(response.status);
  if (!code.empty()) {
    text += ' ' + shown(code) + ": " + printable(error_field(response, "message"));
  }
  if (response.status / 100 == 4) {
    return {exit_code::refused, text + (response.status == 401 ? " (see --token-file)" : "")};
  }
  // A proxy may answer 503 after it has passed the request on; only the replica's own promises anything.
  const bool harmless = response.status == 503 && (code == "unavailable" || code == "overloaded");
  return {harmless ? exit_code::unavailable : exit_code::outcome_unknown, text};
}

client::client(const settings& given) : given_(given) {
  connections_.reserve(given.endpoints.size());
  for (const auto& where : given.endpoints) {
    connections_.emplace_back(where, given.connection);
  }
}

void client::attempt(const app::http_request& request, const reader& read) {
  const auto& where = given_.endpoints[current_];
  app::http_response response;
  body_.clear();
  try {
    response = connections_[current_].send(request);
  } catch (const app::transport_error& error) {
    throw failure{error.maybe_received ? exit_code::outcome_unknown : exit_code::unavailable, error.what()};
  }
  const bool is_absent = response.status == 404 && request.method == "GET" &&
                         request.target.starts_with("/v1/registers/") &&
                         error_field(response, "code") == "not_found";
  if (response.status / 100 != 2 && !is_absent) {
    throw failure_of(where, response);
  }
  try {
    if (read) {
      response.body = std::move(body_);
      read(response);
    } else if (response.status != 202 && response.status != 204) {
      throw std::invalid_argument{"not the status of an update"};
    }
  } catch (const std::exception&) {
    throw failure{exit_code::outcome_unknown, to_string(where) + ": the answer is not a Setcast replica's"};
  }
}

void client::call(effect kind, app::http_request request, const reader& read) {
  request.target += request.target.find('?') == std::string::npos ? '?' : '&';
  request.target += timeout_parameter(given_);
  request.target += given_.sequential ? "&consistency=sequential" : "";
  request.sink = [this](std::string_view piece) {
    if (body_.empty()) {
      progress_ = {};
    }
    body_ += piece;
    progress_.report("received " + std::to_string(body_.size() / 1024) + " KiB");
  };

  std::string reasons;
  bool in_doubt = false;
  for (std::size_t tried = 0; tried < connections_.size(); ++tried) {
    try {
      attempt(request, read);
      return;
    } catch (const failure& error) {
      if (error.code == exit_code::refused && !in_doubt) {
        throw;
      }
      reasons.append("\n  ").append(error.what());
      in_doubt = in_doubt || (error.code == exit_code::outcome_unknown && kind != effect::none);
    }
    current_ = (current_ + 1) % connections_.size();
    if (in_doubt && kind == effect::once) {
      break;
    }
  }
  if (in_doubt) {
    throw failure{exit_code::outcome_unknown,
                  "the outcome is unknown: the update may still take effect" + reasons};
  }
  throw failure{exit_code::unavailable, "no endpoint could serve the request, and nothing changed" + reasons};
}

std::optional<std::string> client::get(std::string_view key) {
  std::optional<std::string> value;
  call(effect::none, {"GET", path("registers", key)}, [&](const auto& response) {
    if (response.status != 404) {
      value = response.body;
    }
  });
  return value;
}

// A repeated write or delete could undo another client's write that came between the two.
void client::put(std::string_view key, std::string value) {
  call(effect::once, {"PUT", path("registers", key), std::move(value)});
}

void client::del(std::string_view key) { call(effect::once, {"DELETE", path("registers", key)}); }

std::int64_t client::counter(std::string_view name) {
  std::int64_t value = 0;
  call(effect::none, {"GET", path("counters", name)},
       [&](const auto& response) { value = json::parse(response.body).at("value").as_int64(); });
  return value;
}

void client::add(std::string_view name, std::int64_t amount) {
  call(effect::once, {"POST", path("counters", name), json::serialize(json::object{{"add", amount}})});
}

std::vector<std::string> client::call_on_set(effect kind, app::http_request request) {
  std::vector<std::string> elements;
  call(kind, std::move(request),
       [&](const auto& response) { elements = elements_from(json::parse(response.body).at("elements")); });
  return elements;
}

std::vector<std::string> client::set(std::string_view name) {
  return call_on_set(effect::none, {"GET", path("sets", name)});
}

// Nothing ever leaves a set, so a second add changes nothing, however late it comes.
std::vector<std::string> client::add(std::string_view name, const json::array& elements) {
  return call_on_set(effect::repeatable,
                     {"POST", path("sets", name), "{\"add\":" + json::serialize(elements) + '}'});
}

state client::snapshot(std::string_view prefix) {
  state objects;
  call(effect::none, {"GET", "/v1/snapshot?prefix=" + app::percent_encode(prefix)},
       [&](const auto& response) { objects = state_from(json::parse(response.body)); });
  return objects;
}

std::string client::broadcast(std::string data) {
  std::string id;
  call(effect::once, {"POST", "/v1/broadcast", std::move(data)},
       [&](const auto& response) { id = bytes_from(json::parse(response.body).at("id")); });
  return id;
}

}  // namespace setcast::cli
