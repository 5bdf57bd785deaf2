#include "cli/state.hpp"

#include "cli/output.hpp"

#include <boost/json/serialize.hpp>
#include <openssl/evp.h>

#include <stdexcept>

namespace setcast::cli {
namespace {

/// Applies one of OpenSSL's two base64 functions, which need `room` and a byte more for their output.
std::string transcode(int (*function)(unsigned char*, const unsigned char*, int), std::string_view input,
                      std::size_t room) {
  std::string output(room + 1, '\0');
  const int size =
      function(reinterpret_cast<unsigned char*>(output.data()),
               reinterpret_cast<const unsigned char*>(input.data()), static_cast<int>(input.size()));
  if (size < 0) {
    throw std::invalid_argument{"a value is not valid base64"};
  }
  output.resize(static_cast<std::size_t>(size));
  return output;
}

}  // namespace

std::string bytes_from(const json::value& value) {
  if (value.is_string()) {
    return std::string{value.get_string()};
  }
  const std::string_view text = value.at("base64").as_string();
  auto data = transcode(::EVP_DecodeBlock, text, text.size());
  // OpenSSL decodes the padding as zeros.
  for (const auto* padding : {"=", "=="}) {
    if (text.ends_with(padding) && !data.empty()) {
      data.pop_back();
    }
  }
  return data;
}

std::vector<std::string> elements_from(const json::value& array) {
  std::vector<std::string> result;
  for (const auto& element : array.as_array()) {
    result.push_back(bytes_from(element));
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
  for (const auto& [name, elements] : value.at("sets").as_object()) {
    result.sets.emplace(name, elements_from(elements));
  }
  return result;
}

json::value json_of(std::string_view data) {
  return is_utf8(data) ? json::value(data) : base64_json_of(data);
}

json::value base64_json_of(std::string_view data) {
  return json::object{{"base64", transcode(::EVP_EncodeBlock, data, (data.size() + 2) / 3 * 4)}};
}

json::object json_of(const state& objects) {
  json::object result{{"registers", json::object{}}, {"counters", json::object{}}, {"sets", json::object{}}};
  for (const auto& [key, data] : objects.registers) {
    result["registers"].get_object()[key] = data ? json_of(*data) : json::value();
  }
  for (const auto& [name, count] : objects.counters) {
    result["counters"].get_object()[name] = count;
  }
  for (const auto& [name, elements] : objects.sets) {
    auto& array = result["sets"].get_object()[name].emplace_array();
    for (const auto& element : elements) {
      array.push_back(json_of(element));
    }
  }
  return result;
}

void print_json(const json::value& value) { print(json::serialize(value) + '\n'); }

}  // namespace setcast::cli
