#include "text.hpp"

#include <boost/nowide/utf/utf.hpp>
#include <openssl/evp.h>

#include <algorithm>
#include <array>
#include <iterator>

namespace setcast::replica {
namespace {

namespace utf = boost::nowide::utf;

bool is_character(utf::code_point point) { return point != utf::illegal && point != utf::incomplete; }

/// The length of the UTF-8 sequence that `text` begins with; 0 if it is not a valid one.
std::size_t sequence_size(std::string_view text) {
  const char* const start = text.data();
  const char* at = start;
  return is_character(utf::utf_traits<char>::decode(at, start + text.size()))
             ? static_cast<std::size_t>(at - start)
             : 0;
}

std::optional<std::string> from_utf16(std::string_view saved, bool big_endian) {
  if (saved.size() % 2 != 0) {
    return std::nullopt;
  }
  std::u16string units;
  for (std::size_t i = 0; i < saved.size(); i += 2) {
    const unsigned high = static_cast<unsigned char>(saved[big_endian ? i : i + 1]);
    const unsigned low = static_cast<unsigned char>(saved[big_endian ? i + 1 : i]);
    units += static_cast<char16_t>(high << 8U | low);
  }
  std::string text;
  for (auto at = units.cbegin(); at != units.cend();) {
    const utf::code_point point = utf::utf_traits<char16_t>::decode(at, units.cend());
    if (!is_character(point)) {
      return std::nullopt;
    }
    utf::utf_traits<char>::encode(point, std::back_inserter(text));
  }
  return text;
}

char lower(char c) { return c >= 'A' && c <= 'Z' ? static_cast<char>(c - 'A' + 'a') : c; }

void append_escape(std::string& out, char c) {
  constexpr std::string_view plain = "\"\\\n\r\t";
  constexpr std::string_view letters = "\"\\nrt";
  constexpr std::string_view digits = "0123456789abcdef";
  const auto code = static_cast<unsigned char>(c);
  if (const std::size_t index = plain.find(c); index != std::string_view::npos) {
    out += {'\\', letters[index]};
  } else if (code < 0x80) {
    out += {'\\', 'u', '0', '0', digits[code / 16U], digits[code % 16U]};
  } else {
    out += "\\ufffd";
  }
}

}  // namespace

bool is_utf8(std::string_view text) {
  while (!text.empty()) {
    const std::size_t size = static_cast<unsigned char>(text.front()) < 0x80 ? 1 : sequence_size(text);
    if (size == 0) {
      return false;
    }
    text.remove_prefix(size);
  }
  return true;
}

std::optional<std::string> decode_text(std::string_view saved) {
  std::optional<std::string> text;
  if (saved.starts_with("\xff\xfe") || saved.starts_with("\xfe\xff")) {
    text = from_utf16(saved, saved.front() == '\xfe');
  } else if (saved.size() >= 2 && (saved[0] == '\0') != (saved[1] == '\0')) {
    // Both JSON and settings begin with an ASCII character, which gives UTF-16 away.
    text = from_utf16(saved, saved.front() == '\0');
  } else if (is_utf8(saved)) {
    text = saved;
  }
  constexpr std::string_view mark = "\xef\xbb\xbf";
  std::size_t marks = 0;
  while (text && std::string_view{*text}.substr(marks).starts_with(mark)) {
    marks += mark.size();
  }
  if (marks != 0) {
    text->erase(0, marks);
  }
  return text;
}

std::string_view trim(std::string_view text) {
  constexpr std::array<std::string_view, 5> spaces{" ", "\t", "\r", "\n", "\xc2\xa0"};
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

std::vector<std::string_view> split_list(std::string_view text) {
  std::vector<std::string_view> items;
  while (!text.empty()) {
    const std::string_view item = text.substr(0, text.find(','));
    text.remove_prefix(std::min(text.size(), item.size() + 1));
    if (!trim(item).empty()) {
      items.push_back(trim(item));
    }
  }
  return items;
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

void append_json_string(std::string& out, std::string_view text) {
  out += '"';
  std::size_t run = 0;
  while (run < text.size()) {
    const auto code = static_cast<unsigned char>(text[run]);
    std::size_t size = code >= 0x20 && code != 0x7f && code != '"' && code != '\\' ? 1 : 0;
    if (code >= 0x80) {
      size = sequence_size(text.substr(run));
    }
    run += size;
    if (size == 0) {
      out += text.substr(0, run);
      append_escape(out, text[run]);
      text.remove_prefix(run + 1);
      run = 0;
    }
  }
  out += text;
  out += '"';
}

void append_json_bytes(std::string& out, std::string_view data) {
  if (is_utf8(data)) {
    append_json_string(out, data);
    return;
  }
  out += R"({"base64": ")";
  const std::size_t start = out.size();
  out.resize(start + (data.size() + 2) / 3 * 4 + 1);
  EVP_EncodeBlock(reinterpret_cast<unsigned char*>(&out[start]),
                  reinterpret_cast<const unsigned char*>(data.data()), static_cast<int>(data.size()));
  out.back() = '"';
  out += '}';
}

std::optional<std::string> decode_base64(std::string_view text) {
  constexpr std::string_view alphabet = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
  // OpenSSL takes '=' anywhere for six zero bits, so the form is checked here.
  const std::string_view digits = text.substr(0, text.find_last_not_of('=') + 1);
  const std::size_t padding = text.size() - digits.size();
  if (text.size() % 4 != 0 || padding > 2 || digits.find_first_not_of(alphabet) != std::string_view::npos) {
    return std::nullopt;
  }
  if (text.empty()) {
    return std::string{};
  }
  std::string data(text.size() / 4 * 3, '\0');
  EVP_DecodeBlock(reinterpret_cast<unsigned char*>(data.data()),
                  reinterpret_cast<const unsigned char*>(text.data()), static_cast<int>(text.size()));
  data.resize(data.size() - padding);
  return data;
}

std::string excerpt(std::string_view text) {
  constexpr std::size_t most = 80;
  return '\'' + std::string{text.substr(0, most)} + (text.size() > most ? "...'" : "'");
}

}  // namespace setcast::replica
