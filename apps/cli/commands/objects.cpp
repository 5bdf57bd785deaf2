// The commands that read and update objects, and broadcast.

#include "cli/client/client.hpp"
#include "cli/commands.hpp"
#include "cli/etcdctl.hpp"

#include <boost/json/serialize.hpp>
#include <unistd.h>

#include <array>
#include <cstdio>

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

void print_elements(const settings& given, const element_set& elements) {
  json::array array;
  std::string lines;
  for (const auto& element : elements) {
    array.push_back(json_of(element));
    lines.append(element).append("\n");
  }
  given.json ? print_json(json::object{{"elements", array}}) : print(lines);
}

/// Advice for someone who takes a counter or a set for a key.
std::string about_namesakes(client& cluster, const std::string& name) {
  std::string text;
  for (const auto what : cluster.namesakes(name)) {
    const std::string noun = what == record::kind::counter ? "counter" : "set";
    text.append("\n  A ").append(noun).append(" has that name: see `setcast ").append(noun);
    text.append(" get ").append(shown(name)).append("`.");
  }
  return text;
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

}  // namespace

void commands::get(const settings& given) {
  if (given.prefix) {
    get_prefix(given);
    return;
  }
  const auto& key = given.operands[0];
  client cluster{given};
  const auto value = cluster.get(key);
  if (!value) {
    throw failure{exit_code::not_found,
                  "no register has the key " + shown(key) + about_namesakes(cluster, key)};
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
  client cluster{given};
  cluster.del(given.operands[0]);
  print_done(given);
  if (const auto advice = about_namesakes(cluster, given.operands[0]); !advice.empty()) {
    note("del removes only a register; counters and sets cannot be deleted" + advice);
  }
}

void commands::counter_get(const settings& given) {
  const auto value = client{given}.counter(given.operands[0]);
  given.json ? print_json(json::object{{"value", value}}) : print(std::to_string(value) + '\n');
}

void commands::counter_add(const settings& given) {
  const std::string_view text = given.operands[1];
  const auto amount =
      app::parse_integer<std::int64_t>(text.substr(text.starts_with('+') && !text.starts_with("+-") ? 1 : 0));
  if (!amount) {
    throw failure{exit_code::usage, "AMOUNT must be a signed 64-bit integer, not " + app::excerpt(text)};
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
  if (given.quiet) {
    client{given}.join(given.operands[0], json::serialize(elements));
    print_done(given);
  } else {
    print_elements(given, client{given}.propose(given.operands[0], json::serialize(elements)));
  }
}

void commands::snapshot(const settings& given) {
  const std::string prefix = given.operands.empty() ? "" : given.operands[0];
  const auto objects = client{given}.snapshot(prefix);
  given.json ? print_json(json_of(objects)) : print(rows_of(objects));
  if (const auto advice = instead_of_snapshot(prefix);
      objects.size() == 0 && !given.prefix && !advice.empty()) {
    note("no name begins with " + shown(prefix) + ", and no file was touched; " + advice);
  }
}

void commands::broadcast(const settings& given) {
  const auto id = client{given}.broadcast(operand_or_input(given, 0));
  given.json ? print_json(json::object{{"id", id}}) : print(shown(id) + '\n');
}

}  // namespace setcast::cli
