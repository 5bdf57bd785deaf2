// The commands that read, update and follow objects and broadcasts.

#include "cli/client.hpp"
#include "cli/commands.hpp"
#include "common/process.hpp"

#include <setcast/core/codec.hpp>

#include <boost/json/parse.hpp>
#include <unistd.h>

#include <array>
#include <cstdio>
#include <thread>

namespace setcast::cli {
namespace {

std::string operand_or_input(const settings& given, std::size_t place) {
  if (place < given.operands.size()) {
    return given.operands[place];
  }
  if (::isatty(STDIN_FILENO) != 0) {
    note("reading the value; end it with Ctrl-D");
  }
  std::string data;
  std::array<char, 65536> buffer{};
  while (const auto size = std::fread(buffer.data(), 1, buffer.size(), stdin)) {
    // No member takes a larger message, and an endless input must not fill the memory.
    if (data.append(buffer.data(), size).size() > (std::size_t{16} << 20U)) {
      throw failure{exit_code::refused, "the standard input is larger than any replica accepts"};
    }
  }
  if (std::ferror(stdin) != 0) {
    throw failure{exit_code::local, "cannot read the standard input"};
  }
  return data;
}

void print_done(const settings& given) { print(given.json ? "{\"ok\":true}\n" : "OK\n"); }

void print_elements(const settings& given, const std::vector<std::string>& elements) {
  json::array array;
  std::string lines;
  for (const auto& element : elements) {
    array.push_back(json_of(element));
    lines.append(element).append("\n");
  }
  given.json ? print_json(json::object{{"elements", array}}) : print(lines);
}

table rows_of(const state& objects) {
  table rows;
  for (const auto& [key, value] : objects.registers) {
    rows.push_back(value ? table::value_type{"register", shown(key), shown(*value)}
                         : table::value_type{"deleted ", shown(key)});
  }
  for (const auto& [name, count] : objects.counters) {
    rows.push_back({"counter ", shown(name), std::to_string(count)});
  }
  for (const auto& [name, elements] : objects.sets) {
    std::string text;
    for (const auto& element : elements) {
      text.append(text.empty() ? "" : " ").append(shown(element));
    }
    rows.push_back({"set     ", shown(name), text});
  }
  return rows;
}

void print_frame(const settings& given, const state& objects, bool is_reset) {
  if (given.json) {
    auto frame = json_of(objects);
    if (is_reset) {
      frame["reset"] = true;
    }
    print_json(frame);
  } else {
    print(is_reset ? "reset\n" : "");
    print(rows_of(objects));
  }
}

void get_prefix(const settings& given) {
  json::object object;
  json::array keys;
  std::string lines;
  for (const auto& [key, value] : client{given}.snapshot(given.operands[0]).registers) {
    object[key] = json_of(value.value());
    keys.emplace_back(key);
    lines.append(key).append("\n").append(given.keys_only ? "" : *value + '\n');
  }
  if (given.json) {
    print_json(given.keys_only ? json::object{{"keys", keys}} : json::object{{"registers", object}});
  } else {
    print(lines);
  }
}

struct stream {
  std::size_t endpoint;
  app::websocket_client socket;
};

/// Tries each endpoint once, from the one at `first`.
stream open_stream(const settings& given, const std::string& target, std::size_t first) {
  std::string reasons;
  for (std::size_t tried = 0; tried < given.endpoints.size(); ++tried) {
    const auto place = (first + tried) % given.endpoints.size();
    try {
      return {place, {given.endpoints[place], target, given.connection}};
    } catch (const app::transport_error& error) {
      reasons.append("\n  ").append(error.what());
    } catch (const app::upgrade_refused& refusal) {
      const auto error = failure_of(given.endpoints[place], refusal.response);
      if (error.code == exit_code::refused) {
        throw failure{error};
      }
      reasons.append("\n  ").append(error.what());
    }
  }
  throw failure{exit_code::unavailable, "no endpoint could serve the request" + reasons};
}

/// Hands over each frame, and at the end says why the stream ended.
std::string follow(const settings& given, stream& from, const std::function<void(const json::value&)>& take) {
  const auto name = to_string(given.endpoints[from.endpoint]);
  try {
    for (bool pinged = false; from.socket.is_open();) {
      if (const auto frame = from.socket.read(given.timeout)) {
        const auto message = json::parse(*frame);
        if (const auto* error = message.as_object().if_contains("error")) {
          return name + " ended the stream: " + printable(error->at("message").as_string());
        }
        take(message);
        pinged = false;
      } else if (from.socket.is_open()) {
        // A quiet stream and a dead host look the same until we ask.
        if (pinged && from.socket.silence() > given.timeout * 3 / 2) {
          return name + " stopped answering";
        }
        from.socket.ping();
        pinged = true;
      }
    }
  } catch (const app::transport_error& error) {
    return error.what();
  }
  return name + " ended the stream: " + printable(from.socket.close_reason());
}

}  // namespace

void commands::get(const settings& given) {
  if (given.prefix) {
    get_prefix(given);
    return;
  }
  const auto& key = given.operands[0];
  const auto value = client{given}.get(key);
  if (!value) {
    throw failure{exit_code::not_found, "no register has the key " + shown(key)};
  }
  if (given.json) {
    print_json(json::object{{"key", key}, {"value", json_of(*value)}});
  } else {
    print(::isatty(STDOUT_FILENO) != 0 && !value->ends_with('\n') ? *value + '\n' : *value);
  }
}

void commands::put(const settings& given) {
  client{given}.put(given.operands[0], operand_or_input(given, 1));
  print_done(given);
}

void commands::del(const settings& given) {
  client{given}.del(given.operands[0]);
  print_done(given);
}

void commands::counter_get(const settings& given) {
  const auto value = client{given}.counter(given.operands[0]);
  given.json ? print_json(json::object{{"value", value}}) : print(std::to_string(value) + '\n');
}

void commands::counter_add(const settings& given) {
  const std::string_view text = given.operands[1];
  const auto amount =
      codec<std::int64_t>::decode(text.substr(text.starts_with('+') && !text.starts_with("+-") ? 1 : 0));
  if (!amount) {
    throw failure{exit_code::usage, "AMOUNT must be a signed 64-bit integer, not " + shown(text)};
  }
  client{given}.add(given.operands[0], *amount);
  print_done(given);
}

void commands::set_get(const settings& given) { print_elements(given, client{given}.set(given.operands[0])); }

void commands::set_add(const settings& given) {
  json::array elements;
  for (std::size_t i = 1; i < given.operands.size(); ++i) {
    elements.push_back(json_of(given.operands[i]));
  }
  print_elements(given, client{given}.add(given.operands[0], elements));
}

void commands::snapshot(const settings& given) {
  print_frame(given, client{given}.snapshot(given.operands.empty() ? "" : given.operands[0]), false);
}

void commands::broadcast(const settings& given) {
  const auto id = client{given}.broadcast(operand_or_input(given, 0));
  given.json ? print_json(json::object{{"id", id}}) : print(shown(id) + '\n');
}

void commands::deliveries(const settings& given) {
  auto from = open_stream(given, "/v1/deliveries?" + timeout_parameter(given), 0);
  note("following " + to_string(given.endpoints[from.endpoint]));
  const auto reason = follow(given, from, [&](const json::value& frame) {
    if (given.json) {
      print_json(frame);
      return;
    }
    std::string line;
    for (const auto& message : frame.at("messages").as_array()) {
      line.append(line.empty() ? "" : ", ").append(shown(message.at("id").as_string()));
      line.append(" ").append(shown(bytes_from(message.at("data"))));
    }
    print(frame.as_object().contains("reset") ? "reset\n" : "");
    print(line.empty() ? "" : '{' + line + "}\n");
  });
  throw failure{exit_code::unavailable, reason};
}

void commands::watch(const settings& given) {
  const std::string key = given.operands.empty() ? "" : given.operands[0];
  const auto is_other = [&](const auto& each) { return !given.prefix && !key.empty() && each.first != key; };
  const auto target = "/v1/watch?prefix=" + app::percent_encode(key) + "&" + timeout_parameter(given);
  bool started = false;
  for (std::size_t next = 0, fruitless = 0; fruitless < given.endpoints.size();) {
    auto from = open_stream(given, target, next);
    ++fruitless;
    note(follow(given, from, [&](const json::value& frame) {
      auto objects = state_from(frame);
      std::erase_if(objects.registers, is_other);
      std::erase_if(objects.counters, is_other);
      std::erase_if(objects.sets, is_other);
      // A stream begins with a whole state, which says nothing of the registers deleted since the last one.
      const bool is_whole = std::exchange(fruitless, 0) != 0 || frame.as_object().contains("reset");
      if (is_whole || objects.size() != 0) {
        print_frame(given, objects, is_whole && started);
      }
      started = true;
    }));
    next = from.endpoint + 1;
    // A replica that ends every stream at once must not have us spin.
    std::this_thread::sleep_for(std::chrono::milliseconds{100});
  }
  throw failure{exit_code::unavailable, "no endpoint could serve the watch"};
}

}  // namespace setcast::cli
