#include "cli/client/state.hpp"

#include "common/text.hpp"

#include <boost/json/serialize.hpp>

#include <stdexcept>

namespace setcast::cli {

void state::add(const record& part) {
  const std::string name{part.name};
  switch (part.what) {
    case record::kind::a_register:
      registers[name] = part.data;
      break;
    case record::kind::counter:
      counters[name] = part.amount;
      break;
    case record::kind::set:
      sets[name].clear();
      break;
    case record::kind::element:
      sets[name].emplace(part.data);
      break;
  }
}

void state::for_each(const record_sink& take) const {
  for (const auto& [key, value] : registers) {
    take({record::kind::a_register, key, value.value()});
  }
  for (const auto& [name, amount] : counters) {
    take({record::kind::counter, name, {}, amount});
  }
  for (const auto& [name, elements] : sets) {
    take({record::kind::set, name});
    for (const auto& element : elements) {
      take({record::kind::element, name, element});
    }
  }
}

std::string from_base64(std::string_view text) {
  auto data = app::decode_base64(app::trim(text));
  if (!data) {
    throw std::invalid_argument{"a value is not valid base64"};
  }
  return std::move(*data);
}

std::string bytes_from(const json::value& value) {
  return value.is_string() ? std::string{value.get_string()} : from_base64(value.at("base64").as_string());
}

element_set elements_from(const json::value& array) {
  element_set result;
  for (const auto& element : array.as_array()) {
    result.insert(result.end(), bytes_from(element));
  }
  return result;
}

set_map sets_from(const json::value& object) {
  set_map result;
  for (const auto& [name, elements] : object.as_object()) {
    result.emplace(name, elements_from(elements));
  }
  return result;
}

state state_from(const json::value& value) {
  state result;
  for (const auto& [key, data] : value.at("registers").as_object()) {
    result.registers.emplace(key, data.is_null() ? std::nullopt : std::optional{bytes_from(data)});
  }
  for (const auto& [name, count] : value.at("counters").as_object()) {
    result.counters.emplace(name, count.as_int64());
  }
  result.sets = sets_from(value.at("sets"));
  return result;
}

json::value json_of(std::string_view data) {
  return app::is_utf8(data) ? json::value(data) : base64_json_of(data);
}

json::value base64_json_of(std::string_view data) {
  return json::object{{"base64", app::encode_base64(data)}};
}

json::object json_of(const set_map& sets) {
  json::object result;
  for (const auto& [name, elements] : sets) {
    auto& array = result[name].emplace_array();
    for (const auto& element : elements) {
      array.push_back(json_of(element));
    }
  }
  return result;
}

json::object json_of(const state& objects) {
  json::object result{{"registers", json::object{}}, {"counters", json::object{}}};
  for (const auto& [key, data] : objects.registers) {
    result["registers"].get_object()[key] = data ? json_of(*data) : json::value();
  }
  for (const auto& [name, count] : objects.counters) {
    result["counters"].get_object()[name] = count;
  }
  result["sets"] = json_of(objects.sets);
  return result;
}

std::string words_of(const element_set& elements) {
  std::string text;
  for (const auto& element : elements) {
    text.append(text.empty() ? "" : " ").append(shown(element));
  }
  return text;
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
    rows.push_back({"set     ", shown(name), words_of(elements)});
  }
  return rows;
}

void print_json(const json::value& value) { print(json::serialize(value) + '\n'); }

}  // namespace setcast::cli
