#include "cli/client/client.hpp"

#include "cli/client/state_parser.hpp"
#include "common/text.hpp"

#include <boost/json/parse.hpp>

namespace setcast::cli {
namespace {

std::string path(std::string_view kind, std::string_view name) {
  return std::string{"/v1/"}.append(kind).append("/").append(app::percent_encode(name));
}

/// A field of the replica's error document. It is empty if the body is no such document.
std::string error_field(const app::http_response& response, std::string_view name) {
  boost::system::error_code ignored;
  const auto body = json::parse(response.body, ignored);
  const auto* field = body.find_pointer(std::string{"/error/"}.append(name), ignored);
  return field != nullptr && field->is_string() ? std::string{field->get_string()} : "";
}

failure not_a_replica(const app::endpoint& where) {
  return {exit_code::outcome_unknown, to_string(where) + ": the answer is not a Setcast replica's"};
}

}  // namespace

std::string add_body(std::string_view operand) { return app::between("{\"add\":", operand, "}"); }

std::string timeout_parameter(const settings& given) {
  return "timeout_ms=" + std::to_string(given.timeout.count());
}

failure failure_of(const app::endpoint& from, const app::http_response& response) {
  const auto code = error_field(response, "code");
  auto text = to_string(from) + ": status " + std::to_string(response.status);
  if (!code.empty()) {
    text += ' ' + shown(code) + ": " + app::printable(error_field(response, "message"));
  }
  if (response.status / 100 == 4) {
    return {exit_code::refused, text + (response.status == 401 ? " (see --token-file)" : ""),
            response.status};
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

void client::close() { connections_[current_].close(); }

/// Sends to the present endpoint. It throws unless the answer means success, or that a register has no value.
app::http_response client::send(app::http_request request) {
  request.target += request.target.find('?') == std::string::npos ? '?' : '&';
  request.target += timeout_parameter(given_);
  request.target += given_.sequential ? "&consistency=sequential" : "";
  progress meter;
  std::size_t received = 0;
  request.sink = [&, take = std::move(request.sink)](std::string_view piece) {
    if (received == 0) {
      meter = {};
    }
    received += piece.size();
    meter.report("received " + std::to_string(received / 1024) + " KiB");
    take(piece);
  };

  app::http_response response;
  try {
    response = connections_[current_].send(request);
  } catch (const app::transport_error& error) {
    throw failure{error.maybe_received ? exit_code::outcome_unknown : exit_code::unavailable, error.what()};
  }
  const bool is_absent = response.status == 404 && request.method == "GET" &&
                         request.target.starts_with("/v1/registers/") &&
                         error_field(response, "code") == "not_found";
  if (response.status / 100 != 2 && !is_absent) {
    throw failure_of(endpoint(), response);
  }
  return response;
}

void client::call(effect kind, app::http_request request, const reader& read) {
  std::string body;
  request.sink = [&](std::string_view piece) { body += piece; };
  on_some_endpoint(kind, [&] {
    body.clear();
    auto response = send(request);
    response.body = std::move(body);
    try {
      if (read) {
        read(response);
      } else if (response.status != 202 && response.status != 204) {
        throw std::invalid_argument{"not the status of an update"};
      }
    } catch (const std::exception&) {
      throw not_a_replica(endpoint());
    }
  });
}

void client::on_some_endpoint(effect kind, const std::function<void()>& attempt) {
  std::string reasons;
  bool in_doubt = false;
  for (std::size_t tried = 0; tried < connections_.size(); ++tried) {
    try {
      attempt();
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
  call(effect::once, {"POST", path("counters", name), add_body(std::to_string(amount))});
}

element_set client::call_on_set(effect kind, app::http_request request) {
  element_set elements;
  call(kind, std::move(request),
       [&](const auto& response) { elements = elements_from(json::parse(response.body).at("elements")); });
  return elements;
}

element_set client::set(std::string_view name) {
  return call_on_set(effect::none, {"GET", path("sets", name)});
}

// Nothing ever leaves a set, so a second add changes nothing, however late it comes.
element_set client::propose(std::string_view name, std::string_view array) {
  return call_on_set(effect::repeatable, {"POST", path("sets", name), add_body(array)});
}

void client::join(std::string_view name, std::string_view array) {
  on_some_endpoint(effect::repeatable, [&] {
    // An earlier version ignores the preference, and answers with the whole set.
    constexpr std::string_view whole_set = R"({"elements")";
    std::string start;
    const auto response = send({
        .method = "POST",
        .target = path("sets", name),
        .body = add_body(array),
        .headers = {{"Prefer", "return=minimal"}},
        .sink = [&](std::string_view piece) { start += piece.substr(0, whole_set.size() - start.size()); },
    });
    if (response.status != 204 && start != whole_set) {
      throw not_a_replica(endpoint());
    }
  });
}

void client::stream_state(const std::string& query, const record_sink& take) {
  try {
    state_parser parser{take};
    send({.target = "/v1/snapshot?" + query, .sink = [&](std::string_view piece) { parser.write(piece); }});
    parser.finish();
  } catch (const std::invalid_argument&) {
    throw not_a_replica(endpoint());
  }
}

void client::scan(std::string_view prefix, const sink_maker& begin) {
  on_some_endpoint(effect::none, [&] { stream_state("prefix=" + app::percent_encode(prefix), begin()); });
}

bool client::scan_held(const sink_maker& begin) {
  bool is_all = true;
  on_some_endpoint(effect::none, [&] {
    try {
      is_all = true;
      stream_state("held=true", begin());
    } catch (const failure& error) {
      if (error.http_status != 400) {
        throw;
      }
      is_all = false;
      stream_state("prefix=", begin());
    }
  });
  return is_all;
}

state client::snapshot(std::string_view prefix) {
  state objects;
  scan(prefix, [&]() -> record_sink {
    objects = {};
    return [&](const record& part) { objects.add(part); };
  });
  return objects;
}

std::set<record::kind> client::namesakes(std::string_view name) {
  // Of the names that begin with this one, itself sorts first. The call before has made a local read fresh.
  const auto query = "limit=1&prefix=" + app::percent_encode(name);
  std::set<record::kind> found;
  try {
    stream_state(given_.sequential ? query : query + "&consistency=sequential", [&](const record& part) {
      if (part.what == record::kind::element) {
        throw failure{exit_code::success, "the rest of a set may be long, and tells nothing"};
      }
      if (part.name == name && part.what != record::kind::a_register) {
        found.insert(part.what);
      }
    });
  } catch (const failure&) {
    // The answer is only for advice.
  }
  return found;
}

std::string client::broadcast(std::string data) {
  std::string id;
  call(effect::once, {"POST", "/v1/broadcast", std::move(data)},
       [&](const auto& response) { id = bytes_from(json::parse(response.body).at("id")); });
  return id;
}

}  // namespace setcast::cli
