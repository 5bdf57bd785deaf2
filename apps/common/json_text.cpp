#include "common/json_text.hpp"

#include "common/text.hpp"

namespace setcast::app {
namespace {

void append_escape(std::string& out, char c) {
  constexpr std::string_view plain = "\"\\\n\r\t";
  constexpr std::string_view letters = "\"\\nrt";
  if (const std::size_t index = plain.find(c); index != std::string_view::npos) {
    out += {'\\', letters[index]};
  } else if (static_cast<unsigned char>(c) < 0x80) {
    out.append("\\u00").append(encode_hex({&c, 1}));
  } else {
    out += "\\ufffd";
  }
}

}  // namespace

void append_json_string(std::string& out, std::string_view text) {
  out += '"';
  // The first `run` bytes of `text` need no escape, and are appended at one go.
  std::size_t run = 0;
  while (run < text.size()) {
    const auto code = static_cast<unsigned char>(text[run]);
    std::size_t size = code >= 0x20 && code != 0x7f && code != '"' && code != '\\' ? 1 : 0;
    if (code >= 0x80) {
      size = character_size(text.substr(run));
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
  append_base64(out, data);
  out += R"("})";
}

}  // namespace setcast::app
