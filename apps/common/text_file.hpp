#pragma once

#include <optional>
#include <stdexcept>
#include <string>
#include <string_view>

namespace setcast::app {

/// Turns a file, as an editor saved it, into UTF-8 with no byte-order mark, piece by piece. It recognizes
/// UTF-16 by its mark, or by a first character that is ASCII. Other bytes pass unchecked.
class text_decoder {
 public:
  /// Gives nothing if the UTF-16 is malformed. The first piece must not end within the marks or the first
  /// character.
  std::optional<std::string> decode(std::string_view piece);
  /// False if the last piece ended within a character of UTF-16.
  [[nodiscard]] bool is_complete() const { return unfinished_.empty(); }

 private:
  enum class encoding { unknown, bytes, little_endian, big_endian };

  std::optional<std::string> from_utf16(std::string_view piece);

  encoding encoding_ = encoding::unknown;
  std::string unfinished_;
};

/// Decodes a whole file or body with `text_decoder`. Gives nothing if it is neither UTF-8 nor UTF-16.
std::optional<std::string> decode_text(std::string_view saved);

/// A file cannot be used. The message names it, and the cause.
class file_error : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

// These read no more than their limit, so a huge or endless file is refused at once. They read a pipe too,
// and throw `file_error`.

/// At most 64 KiB of text, through `decode_text`. Line ends stay as they are.
std::string read_text_file(const std::string& path);
/// A text file's one line of printable ASCII, trimmed.
std::string read_token_file(const std::string& path);

}  // namespace setcast::app
