#include "cli/output.hpp"

#include "cli/failure.hpp"

#include <cstdio>
#include <system_error>

namespace setcast::cli {

void print(std::string_view text) {
  if (std::fwrite(text.data(), 1, text.size(), stdout) != text.size() || std::fflush(stdout) != 0) {
    const auto reason = std::generic_category().message(errno);
    throw failure{exit_code::local, "cannot write the output: " + reason};
  }
}

void print(const table& rows) { print(app::in_columns(rows)); }

void note(std::string_view text) {
  const auto line = std::string{"setcast: "}.append(text).append("\n");
  (void)std::fwrite(line.data(), 1, line.size(), stderr);
}

std::string shown(std::string_view data) {
  std::string text;
  for (const char each : data) {
    text.append(each == '"' || each == '\\' ? "\\" : "").push_back(each);
  }
  text = app::printable(text);
  const bool is_word = !data.empty() && text.size() == data.size() && text.find(' ') == std::string::npos;
  return is_word ? text : '"' + text + '"';
}

void progress::report(const std::string& text) {
  if (const auto now = std::chrono::steady_clock::now(); now - last_ >= std::chrono::seconds{1}) {
    last_ = now;
    note(text);
  }
}

}  // namespace setcast::cli
