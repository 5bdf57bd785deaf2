#pragma once

#include <setcast/core/bytes.hpp>
#include <setcast/core/detail/wire.hpp>

#include <array>
#include <charconv>
#include <concepts>
#include <optional>
#include <set>
#include <string>
#include <string_view>
#include <vector>

namespace setcast {

/// Turns values into bytes and back. Specialize it for your own types:
///
///     static void encode(const T& value, std::string& out);    // appends to out
///     static std::optional<T> decode(std::string_view data);   // nothing if data is not a T
///     static std::string name();                               // only for elements of a lattice
template <class T>
struct codec;

template <class T>
concept encodable = requires(const T& value, std::string& out, std::string_view data) {
  codec<T>::encode(value, out);
  { codec<T>::decode(data) } -> std::same_as<std::optional<T>>;
};

template <>
struct codec<std::string> {
  static std::string name() { return "string"; }
  static void encode(const std::string& value, std::string& out) { out += value; }
  static std::optional<std::string> decode(std::string_view data) { return std::string{data}; }
};

template <>
struct codec<bytes> {
  static std::string name() { return "bytes"; }
  static void encode(const bytes& value, std::string& out) { out += value.view(); }
  static std::optional<bytes> decode(std::string_view data) { return bytes{data}; }
};

template <>
struct codec<bool> {
  static std::string name() { return "bool"; }
  static void encode(bool value, std::string& out) { out += value ? "true" : "false"; }
  static std::optional<bool> decode(std::string_view data) {
    return data == "true" || data == "false" ? std::optional{data == "true"} : std::nullopt;
  }
};

/// Integers are decimal text, so they read the same at every width and over HTTP.
template <std::integral T>
struct codec<T> {
  static std::string name() { return (std::is_signed_v<T> ? "int" : "uint") + std::to_string(8 * sizeof(T)); }

  static void encode(T value, std::string& out) {
    std::array<char, 48> text{};
    out.append(text.data(), std::to_chars(text.data(), text.data() + text.size(), value).ptr);
  }

  static std::optional<T> decode(std::string_view data) {
    T value{};
    const char* end = data.data() + data.size();
    const auto parsed = std::from_chars(data.data(), end, value);  // NOLINT(*-data-usage): end bounds it.
    return parsed.ec == std::errc{} && parsed.ptr == end ? std::optional{value} : std::nullopt;
  }
};

namespace detail {

template <class Container>
struct sequence_codec {
  using element_codec = codec<typename Container::value_type>;

  static void encode(const Container& values, std::string& out) {
    std::string element;
    for (const auto& value : values) {
      element.clear();
      element_codec::encode(value, element);
      writer{out}.blob(element);
    }
  }

  static std::optional<Container> decode(std::string_view data) {
    Container values;
    try {
      for (reader in{data}; !in.done();) {
        auto value = element_codec::decode(in.blob());
        if (!value) {
          return std::nullopt;
        }
        values.insert(values.end(), std::move(*value));
      }
    } catch (const malformed&) {
      return std::nullopt;
    }
    return values;
  }
};

}  // namespace detail

template <encodable T>
struct codec<std::vector<T>> : detail::sequence_codec<std::vector<T>> {
  static std::string name() { return "vector<" + codec<T>::name() + '>'; }
};

template <encodable T>
struct codec<std::set<T>> : detail::sequence_codec<std::set<T>> {
  static std::string name() { return "set<" + codec<T>::name() + '>'; }
};

}  // namespace setcast
