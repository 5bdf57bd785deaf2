#pragma once

#include <setcast/core/bytes.hpp>
#include <setcast/core/detail/wire.hpp>

#include <boost/describe/class.hpp>
#include <boost/describe/members.hpp>

#include <algorithm>
#include <array>
#include <charconv>
#include <concepts>
#include <limits>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <string_view>
#include <tuple>
#include <vector>

namespace setcast {

namespace detail {

/// The library's codecs for those types for which a user may specialize `codec` instead. If they were
/// specializations of `codec` themselves, they would clash with the user's.
template <class T>
struct default_codec {};

/// A base of the primary template `codec` only, so that a specialization can be told from it.
template <class T>
struct unspecialized {};

}  // namespace detail

/// Turns values into bytes and back. Specialize it for your own types:
///
///     static void encode(const T& value, std::string& out);    // appends to out
///     static std::optional<T> decode(std::string_view data);   // nothing if data is not a T
///     static std::string name();                               // only for elements of a lattice
template <class T>
struct codec : detail::default_codec<T>, detail::unspecialized<T> {};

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

/// A floating-point number is the shortest text that reads back as the same number. A NaN keeps only its
/// sign.
template <std::floating_point T>
struct default_codec<T> {
  static std::string name() {
    if (std::same_as<T, float>) {
      return "float";
    }
    return std::same_as<T, double> ? "double" : "long double";
  }

  static void encode(T value, std::string& out) {
    // The standard library reads a subnormal long double only from text that is exact.
    constexpr T least_normal = std::numeric_limits<T>::min();
    const bool exact =
        std::same_as<T, long double> && value != 0 && -least_normal < value && value < least_normal;
    std::array<char, 64> text{};
    char* const end = text.data() + text.size();
    out.append(text.data(), exact ? std::to_chars(text.data(), end, value, std::chars_format::hex).ptr
                                  : std::to_chars(text.data(), end, value).ptr);
  }

  static std::optional<T> decode(std::string_view data) {
    T value{};
    const bool exact = std::same_as<T, long double> && data.find('p') != std::string_view::npos;
    const auto format = exact ? std::chars_format::hex : std::chars_format::general;
    const char* end = data.data() + data.size();
    const auto parsed =
        std::from_chars(data.data(), end, value, format);  // NOLINT(*-data-usage): end bounds it.
    return parsed.ec == std::errc{} && parsed.ptr == end ? std::optional{value} : std::nullopt;
  }
};

template <class T>
  requires std::is_enum_v<T>
struct default_codec<T> {
  using underlying = std::underlying_type_t<T>;
  /// Unary plus turns `bool` and the character types into ones that have digits.
  using number = decltype(+underlying{});

  static std::string name() { return "enum<" + codec<number>::name() + '>'; }
  static void encode(T value, std::string& out) {
    codec<number>::encode(+static_cast<underlying>(value), out);
  }

  static std::optional<T> decode(std::string_view data) {
    const std::optional<number> value = codec<number>::decode(data);
    return value && +static_cast<underlying>(*value) == *value ? std::optional{static_cast<T>(*value)}
                                                               : std::nullopt;
  }
};

template <encodable T>
struct default_codec<std::optional<T>> {
  static std::string name() { return "optional<" + codec<T>::name() + '>'; }

  static void encode(const std::optional<T>& value, std::string& out) {
    writer{out}.flag(value.has_value());
    if (value) {
      codec<T>::encode(*value, out);
    }
  }

  static std::optional<std::optional<T>> decode(std::string_view data) {
    std::optional<T> value = data.starts_with('\1') ? codec<T>::decode(data.substr(1)) : std::nullopt;
    if (!value && data != std::string_view{"\0", 1}) {
      return std::nullopt;
    }
    return std::optional<std::optional<T>>{std::in_place, std::move(value)};
  }
};

/// Encodes a pair or a tuple as one blob for each field. A blob is a length and that many bytes.
template <class Tuple, class... Fields>
struct fields_codec {
  static_assert((encodable<Fields> && ...), "every member of a described struct needs a codec");

  static std::string name() {
    std::string list;
    ((list += (list.empty() ? "" : ",") + std::string{codec<Fields>::name()}), ...);
    return "tuple<" + list + '>';
  }

  template <class Values = Tuple>
  static void encode(const Values& values, std::string& out) {
    std::apply(
        [&](const Fields&... fields) {
          // NOLINTNEXTLINE(*-const-correctness): only an empty tuple leaves it unchanged.
          [[maybe_unused]] std::string field;
          ((field.clear(), codec<Fields>::encode(fields, field), writer{out}.blob(field)), ...);
        },
        values);
  }

  static std::optional<Tuple> decode(std::string_view data) {
    try {
      reader in{data};
      // NOLINTNEXTLINE(*-const-correctness): only the fields of an empty tuple are not moved.
      std::tuple<std::optional<Fields>...> fields{codec<Fields>::decode(in.blob())...};
      const auto assemble = [&in](std::optional<Fields>&... each) -> std::optional<Tuple> {
        if (!(in.done() && ... && each.has_value())) {
          return std::nullopt;
        }
        return std::optional<Tuple>{std::in_place, std::move(*each)...};
      };
      return std::apply(assemble, fields);
    } catch (const malformed&) {
      return std::nullopt;
    }
  }
};

template <class First, class Second>
  requires encodable<std::remove_const_t<First>> && encodable<Second>
struct default_codec<std::pair<First, Second>>
    : fields_codec<std::pair<First, Second>, std::remove_const_t<First>, Second> {};

template <encodable... Fields>
struct default_codec<std::tuple<Fields...>> : fields_codec<std::tuple<Fields...>, Fields...> {};

/// Encodes a struct that Boost.Describe knows as the tuple of its members, inherited ones first. The types of
/// the members are named only inside the functions, so that a struct may hold a vector of itself.
template <class T>
  requires std::is_class_v<T> && boost::describe::has_describe_members<T>::value
struct default_codec<T> {
  static std::string name() { return tuple_codec<decltype(tie(std::declval<T&>()))>::type::name(); }

  static void encode(const T& value, std::string& out) {
    tuple_codec<decltype(tie(value))>::type::encode(tie(value), out);
  }

  static std::optional<T> decode(std::string_view data) {
    auto fields = tuple_codec<decltype(tie(std::declval<T&>()))>::type::decode(data);
    std::optional<T> value;
    if (fields) {
      tie(value.emplace()) = std::move(*fields);
    }
    return value;
  }

 private:
  template <class Struct>
  static auto tie(Struct& value) {
    namespace describe = boost::describe;
    return [&]<template <class...> class List, class... Members>(List<Members...> /*all*/) {
      return std::tie(value.*Members::pointer...);
    }(describe::describe_members < T,
           describe::mod_any_access | describe::mod_inherited | describe::mod_hidden > {});
  }

  template <class References>
  struct tuple_codec;
  template <class... Fields>
  struct tuple_codec<std::tuple<Fields&...>> {
    using type = fields_codec<std::tuple<std::remove_const_t<Fields>...>, std::remove_const_t<Fields>...>;
  };
};

/// Encodes a container as one blob for each element.
template <class Container, class ElementCodec = codec<typename Container::value_type>>
struct sequence_codec {
  /// Marks a codec whose values can be encoded and decoded a few elements at a time.
  using piecemeal = Container;

  static void encode_element(const typename Container::value_type& value, std::string& scratch,
                             std::string& out) {
    scratch.clear();
    ElementCodec::encode(value, scratch);
    writer{out}.blob(scratch);
  }

  static void encode(const Container& values, std::string& out) {
    std::string scratch;
    for (const auto& value : values) {
      encode_element(value, scratch, out);
    }
  }

  /// Adds the elements that are whole in `data`, and returns how many bytes they take. Returns nothing if one
  /// of them cannot be read.
  static std::optional<std::size_t> decode_some(std::string_view data, Container& values) {
    std::size_t taken_bytes = 0;
    try {
      for (reader in{data}; !in.done();) {
        const std::string_view element = in.blob();
        auto value = ElementCodec::decode(element);
        if (!value) {
          return std::nullopt;
        }
        values.insert(values.end(), std::move(*value));
        taken_bytes = static_cast<std::size_t>(element.data() - data.data()) + element.size();
      }
    } catch (const malformed&) {
      // The last element is cut short, and is left to the caller.
    }
    return taken_bytes;
  }

  static std::optional<Container> decode(std::string_view data) {
    std::optional<Container> values{std::in_place};
    if (decode_some(data, *values) != data.size()) {
      values.reset();
    }
    return values;
  }
};

template <encodable T>
struct default_codec<std::vector<T>> : sequence_codec<std::vector<T>> {
  static std::string name() { return "vector<" + codec<T>::name() + '>'; }
};

template <encodable T, class Compare>
struct default_codec<std::set<T, Compare>> : sequence_codec<std::set<T, Compare>> {
  static std::string name() { return "set<" + codec<T>::name() + '>'; }
};

template <encodable Key, encodable T, class Compare>
struct default_codec<std::map<Key, T, Compare>>
    : sequence_codec<std::map<Key, T, Compare>, fields_codec<std::pair<Key, T>, Key, T>> {
  static std::string name() { return "map<" + codec<Key>::name() + ',' + codec<T>::name() + '>'; }
};

template <encodable T, std::size_t Size>
struct default_codec<std::array<T, Size>> {
  static std::string name() { return "array<" + codec<T>::name() + ',' + std::to_string(Size) + '>'; }

  static void encode(const std::array<T, Size>& values, std::string& out) {
    sequence_codec<std::array<T, Size>>::encode(values, out);
  }

  static std::optional<std::array<T, Size>> decode(std::string_view data) {
    auto elements = sequence_codec<std::vector<T>>::decode(data);
    std::optional<std::array<T, Size>> values;
    if (elements && elements->size() == Size) {
      std::move(elements->begin(), elements->end(), values.emplace().begin());
    }
    return values;
  }
};

/// Containers of these types keep the library's encoding even where a user has a codec for every container,
/// because stored data depends on that. For other containers the user's codec wins.
template <class T>
concept has_specialized_codec = encodable<T> && !std::is_base_of_v<unspecialized<T>, codec<T>>;

}  // namespace detail

template <detail::has_specialized_codec T>
struct codec<std::vector<T>> : detail::default_codec<std::vector<T>> {};

template <detail::has_specialized_codec T>
struct codec<std::set<T>> : detail::default_codec<std::set<T>> {};

}  // namespace setcast
