#include "common/text.hpp"

#include <boost/algorithm/hex.hpp>
#include <boost/nowide/utf/utf.hpp>
#include <openssl/evp.h>

#include <algorithm>
#include <array>

namespace setcast::app {
namespace {

namespace utf = boost::nowide::utf;

char lower(char c) { return c >= 'A' && c <= 'Z' ? static_cast<char>(c - 'A' + 'a') : c; }

/// Whether one UTF-8 character is among U+0000 to U+001F or U+007F to U+009F.
bool is_control(std::string_view character) {
  return character < " " || (character >= "\x7f" && character < "\xc2\xa0");
}

std::size_t width(std::string_view text) {
  return static_cast<std::size_t>(std::ranges::count_if(text, utf::utf_traits<char>::is_lead));
}

}  // namespace

std::size_t character_size(std::string_view text) {
  const auto* next = text.begin();
  const utf::code_point point = utf::utf_traits<char>::decode(next, text.end());
  return point == utf::illegal || point == utf::incomplete ? 0
                                                           : static_cast<std::size_t>(next - text.begin());
}

bool is_utf8(std::string_view text) {
  while (!text.empty()) {
    const std::size_t size = static_cast<unsigned char>(text.front()) < 0x80 ? 1 : character_size(text);
    if (size == 0) {
      return false;
    }
    text.remove_prefix(size);
  }
  return true;
}

std::string_view trim(std::string_view text) {
  constexpr std::array<std::string_view, 7> spaces{" ", "\t", "\r", "\n", "\v", "\f", "\xc2\xa0"};
  for (std::size_t before = 0; before != text.size();) {
    before = text.size();
    for (const std::string_view space : spaces) {
      text.remove_prefix(text.starts_with(space) ? space.size() : 0);
      text.remove_suffix(text.ends_with(space) ? space.size() : 0);
    }
  }
  return text;
}

std::string lower_case(std::string_view text) {
  std::string result{text};
  std::ranges::transform(result, result.begin(), lower);
  return result;
}

bool equal_ignoring_case(std::string_view a, std::string_view b) {
  return std::ranges::equal(a, b, {}, lower, lower);
}

std::vector<std::string_view> split_list(std::string_view text, char separator) {
  std::vector<std::string_view> items;
  while (!text.empty()) {
    const std::string_view item = text.substr(0, text.find(separator));
    text.remove_prefix(std::min(text.size(), item.size() + 1));
    if (const std::string_view trimmed = trim(item); !trimmed.empty()) {
      items.push_back(trimmed);
    }
  }
  return items;
}

std::string between(std::string_view before, std::string_view text, std::string_view after) {
  std::string result;
  result.reserve(before.size() + text.size() + after.size());
  result.append(before).append(text).append(after);
  return result;
}

std::optional<bool> parse_boolean(std::string_view text) {
  const std::string word = lower_case(text);
  if (word == "true" || word == "yes" || word == "on" || word == "1") {
    return true;
  }
  if (word == "false" || word == "no" || word == "off" || word == "0") {
    return false;
  }
  return std::nullopt;
}

std::string encode_hex(std::string_view data) {
  std::string text;
  boost::algorithm::hex_lower(data.begin(), data.end(), std::back_inserter(text));
  return text;
}

void append_base64(std::string& out, std::string_view data) {
  const std::size_t start = out.size();
  // OpenSSL ends its output with a zero byte.
  out.resize(start + base64_size(data.size()) + 1);
  EVP_EncodeBlock(reinterpret_cast<unsigned char*>(&out[start]),
                  reinterpret_cast<const unsigned char*>(data.data()), static_cast<int>(data.size()));
  out.pop_back();
}

std::string encode_base64(std::string_view data) {
  std::string text;
  append_base64(text, data);
  return text;
}

std::optional<std::string> decode_base64(std::string_view text) {
  // OpenSSL takes '=' anywhere for six zero bits, and skips white space at the ends, so that what it returns
  // is only right if the padding is checked here and no character was skipped.
  const std::size_t padding = text.size() - std::min(text.find('='), text.size());
  if (text.size() % 4 != 0 || padding > 2 || (padding != 0 && text.back() != '=')) {
    return std::nullopt;
  }
  std::string data(text.size() / 4 * 3, '\0');
  if (!text.empty() && EVP_DecodeBlock(reinterpret_cast<unsigned char*>(data.data()),
                                       reinterpret_cast<const unsigned char*>(text.data()),
                                       static_cast<int>(text.size())) != std::ssize(data)) {
    return std::nullopt;
  }
  data.resize(data.size() - padding);
  return data;
}

std::string printable(std::string_view data) {
  std::string text;
  while (!data.empty()) {
    const std::size_t size = character_size(data);
    // The second byte of a control character is no character by itself, so it is escaped in its turn.
    const bool is_plain = size != 0 && !is_control(data.substr(0, size));
    const std::string_view piece = data.substr(0, is_plain ? size : 1);
    if (is_plain) {
      text += piece;
    } else {
      text += piece == "\n" ? "\\n" : "\\x" + encode_hex(piece);
    }
    data.remove_prefix(piece.size());
  }
  return text;
}

std::string excerpt(std::string_view text) {
  constexpr std::size_t most_bytes = 80;
  std::size_t kept = 0;
  while (kept < std::min(text.size(), most_bytes)) {
    kept += std::max<std::size_t>(character_size(text.substr(kept)), 1);
  }
  return '\'' + printable(text.substr(0, kept)) + (kept < text.size() ? "...'" : "'");
}

std::string in_columns(const table& rows) {
  std::vector<std::size_t> widths;
  for (const auto& row : rows) {
    widths.resize(std::max(widths.size(), row.size()));
    for (std::size_t i = 0; i + 1 < row.size(); ++i) {
      widths[i] = std::max(widths[i], width(row[i]));
    }
  }
  std::string text;
  for (const auto& row : rows) {
    for (std::size_t i = 0; i + 1 < row.size(); ++i) {
      text.append(row[i]).append(widths[i] - width(row[i]) + 2, ' ');
    }
    text.append(row.back()).append("\n");
  }
  return text;
}

}  // namespace setcast::app
