#include "common/text_file.hpp"

#include "common/text.hpp"

#include <boost/nowide/utf/utf.hpp>

#include <algorithm>
#include <array>
#include <fstream>
#include <iterator>
#include <system_error>

namespace setcast::app {

namespace utf = boost::nowide::utf;

std::optional<std::string> text_decoder::decode(std::string_view piece) {
  const bool is_first = encoding_ == encoding::unknown;
  if (is_first) {
    encoding_ = encoding::bytes;
    if (piece.starts_with("\xff\xfe") || piece.starts_with("\xfe\xff")) {
      encoding_ = piece[0] == '\xfe' ? encoding::big_endian : encoding::little_endian;
    } else if (piece.size() >= 2 && (piece[0] == '\0') != (piece[1] == '\0')) {
      encoding_ = piece[0] == '\0' ? encoding::big_endian : encoding::little_endian;
    }
  }
  auto text = encoding_ == encoding::bytes ? std::optional<std::string>{piece} : from_utf16(piece);
  if (is_first && text) {
    // A tool that does not know the mark takes it for text, and writes its own before it.
    constexpr std::string_view mark = "\xef\xbb\xbf";
    std::size_t marks = 0;
    while (std::string_view{*text}.substr(marks).starts_with(mark)) {
      marks += mark.size();
    }
    text->erase(0, marks);
  }
  return text;
}

std::optional<std::string> text_decoder::from_utf16(std::string_view piece) {
  unfinished_ += piece;
  const std::size_t high = encoding_ == encoding::big_endian ? 0 : 1;
  const auto byte = [this](std::size_t place) -> unsigned {
    return static_cast<unsigned char>(unfinished_[place]);
  };
  std::u16string units;
  for (std::size_t i = 0; i + 1 < unfinished_.size(); i += 2) {
    units += static_cast<char16_t>(byte(i + high) << 8U | byte(i + 1 - high));
  }
  std::string text;
  auto done = units.cbegin();
  for (auto at = done; at != units.cend(); done = at) {
    const utf::code_point point = utf::utf_traits<char16_t>::decode(at, units.cend());
    if (point == utf::illegal) {
      return std::nullopt;
    }
    if (point == utf::incomplete) {
      break;
    }
    utf::utf_traits<char>::encode(point, std::back_inserter(text));
  }
  unfinished_.erase(0, 2 * static_cast<std::size_t>(done - units.cbegin()));
  return text;
}

std::optional<std::string> decode_text(std::string_view saved) {
  text_decoder decoder;
  auto text = decoder.decode(saved);
  if (text && !(decoder.is_complete() && is_utf8(*text))) {
    text.reset();
  }
  return text;
}

std::string read_text_file(const std::string& path) {
  constexpr std::size_t max_kib = 64;
  std::ifstream file{path, std::ios::binary};
  std::string saved;
  std::array<char, 16384> buffer{};
  while (file) {
    file.read(buffer.data(), buffer.size());
    saved.append(buffer.data(), static_cast<std::size_t>(file.gcount()));
    if (saved.size() > max_kib * 1024) {
      throw file_error{path + " is larger than " + std::to_string(max_kib) + " KiB"};
    }
  }
  if (!file.is_open() || file.bad()) {
    const std::string cause = std::generic_category().message(errno);
    throw file_error{"cannot read " + path + ": " + cause};
  }
  auto text = decode_text(saved);
  if (!text || text->find('\0') != std::string::npos) {
    throw file_error{path + " is not UTF-8 or UTF-16 text; save it as UTF-8"};
  }
  return std::move(*text);
}

std::string read_token_file(const std::string& path) {
  std::string token{trim(read_text_file(path))};
  if (token.empty() || !std::ranges::all_of(token, [](char c) { return c >= ' ' && c <= '~'; })) {
    throw file_error{path + " must hold a token: one line of printable ASCII"};
  }
  return token;
}

}  // namespace setcast::app
