#pragma once

#include <charconv>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

/// How every program reads, encodes and quotes text. Nothing here depends on the locale.
namespace setcast::app {

/// The number of bytes in the UTF-8 character that `text` begins with, or 0 if it begins with none.
std::size_t character_size(std::string_view text);
bool is_utf8(std::string_view text);

/// Removes white space from both ends, no-break spaces too.
std::string_view trim(std::string_view text);
/// Changes only the letters of ASCII.
std::string lower_case(std::string_view text);
bool equal_ignoring_case(std::string_view a, std::string_view b);
/// The items between the separators, trimmed. Empty items are left out.
std::vector<std::string_view> split_list(std::string_view text, char separator = ',');

/// The three texts in a row. It takes only the memory that they need, where `+` may take twice as much.
std::string between(std::string_view before, std::string_view text, std::string_view after);

/// Gives nothing unless all of `text` is a number that fits.
template <class Integer>
std::optional<Integer> parse_integer(std::string_view text, int base = 10) {
  Integer value{};
  const auto parsed = std::from_chars(text.data(), text.data() + text.size(), value, base);
  return parsed.ec == std::errc{} && parsed.ptr == text.data() + text.size() ? std::optional{value}
                                                                             : std::nullopt;
}

/// Reads true, yes, on or 1, and false, no, off or 0, in either case.
std::optional<bool> parse_boolean(std::string_view text);

/// Two lower-case digits for each byte.
std::string encode_hex(std::string_view data);

// Base64 has the standard alphabet, padding, and no line breaks.
constexpr std::size_t base64_size(std::size_t data_bytes) { return (data_bytes + 2) / 3 * 4; }
void append_base64(std::string& out, std::string_view data);
std::string encode_base64(std::string_view data);
std::optional<std::string> decode_base64(std::string_view text);

/// Writes a newline as \n, and as \xNN every other byte that could steer a terminal or is not UTF-8.
std::string printable(std::string_view data);
/// How a message quotes someone else's text: printable, in single quotes, and cut short after 80 bytes.
std::string excerpt(std::string_view text);

using table = std::vector<std::vector<std::string>>;

/// A line for each row, with the cells aligned and two spaces between them.
std::string in_columns(const table& rows);

}  // namespace setcast::app
