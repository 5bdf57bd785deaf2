#include "replica/config/config_file.hpp"

#include "common/text.hpp"
#include "common/text_file.hpp"

#include <algorithm>
#include <array>
#include <filesystem>

namespace setcast::replica {
namespace {

/// Whether the flag's path is created if need be. A mistake in any other path is found when it is opened.
bool is_made_if_missing(std::string_view flag) { return flag == "data-dir" || flag == "shm"; }

bool is_present(const std::filesystem::path& path) {
  std::error_code unknown;
  return std::filesystem::exists(path, unknown);
}

/// Whether a file's name holds what a shell or another format takes for a comment, a quote or a variable.
bool looks_like_syntax(std::string_view name) {
  constexpr auto marks =
      std::to_array<std::string_view>({";", "# ", " =", " --", "$", "\"", "`", "‘", "’", "“", "”", " #"});
  return !name.empty() && (app::trim(name) != name || name.find_first_of("~#=>'") == 0 ||
                           name.find_last_of(",'\\") == name.size() - 1 ||
                           std::ranges::any_of(marks, [name](std::string_view mark) {
                             return name.find(mark) != std::string_view::npos;
                           }));
}

/// The names along `path` that the flag would create, from the last one back.
std::vector<std::string> names_to_create(std::string_view flag, std::filesystem::path path) {
  std::vector<std::string> names;
  for (; is_made_if_missing(flag) && path.has_relative_path() && !is_present(path);
       path = path.parent_path()) {
    names.push_back(path.filename());
  }
  return names;
}

/// A comment begins at a `mark` that follows a space or a tab.
std::string_view before_comment(std::string_view text, char mark) {
  for (std::size_t at = text.find(mark, 1); at != std::string_view::npos; at = text.find(mark, at + 1)) {
    if (const std::string_view before = text.substr(0, at); before.ends_with(' ') || before.ends_with('\t')) {
      return before;
    }
  }
  return text;
}

class file_reader {
 public:
  file_reader(std::span<const app::flag> flags, std::vector<std::string>& warnings)
      : flags_(flags), warnings_(&warnings) {}

  /// Takes a line that is neither empty nor a comment. `place` is the file's name and the line's number.
  void read_line(std::string_view line, const std::string& place) {
    const std::size_t equals = line.find_first_of("=#");
    const bool has_value = equals != std::string_view::npos && line[equals] == '=';
    const std::string_view written = app::trim(line.substr(0, equals));
    std::string name = app::lower_case(written.substr(written.starts_with("--") ? 2 : 0));
    std::ranges::replace(name, '_', '-');
    const auto which = std::ranges::find(flags_, name, &app::flag::name);
    if (which == flags_.end() || name == "config") {
      throw config_error{place + ": " + app::excerpt(written) +
                         " is not a setting; lines read 'flag = value'"};
    }
    const std::string source = place + " (--" + name + ')';
    const std::string_view implied = which->value.empty() ? "true" : "";
    values.add(*which, has_value ? bare_value(name, line.substr(equals + 1), source) : implied, source);
  }

  app::flag_values values;

 private:
  /// What stands after the '=', without its quotes and its comment.
  std::string_view bare_value(std::string_view flag, std::string_view text, const std::string& source) {
    const std::string_view value = app::trim(text);
    if (value.starts_with('"') || value.starts_with('\'')) {
      const std::size_t end = value.find(value.front(), 1);
      const std::string_view rest = end == std::string_view::npos ? value : app::trim(value.substr(end + 1));
      if (!rest.empty() && !rest.starts_with('#') && !rest.starts_with(';')) {
        throw config_error{source + ": the quotes must enclose the whole value"};
      }
      return value.substr(1, end - 1);
    }
    text = before_comment(text, '#');
    // A member whose data is under a name with " ;" in it must not start afresh under a shorter one.
    if (!is_made_if_missing(flag) || !is_present(app::trim(text))) {
      text = before_comment(text, ';');
    }
    text = app::trim(text);
    refuse_doubtful_path(flag, {std::string{text}, source});
    // Some formats begin a comment at any '#'. A name such as "disk#2" is too plausible to be refused.
    for (const std::string& name : names_to_create(flag, text)) {
      if (name.find('#') != std::string::npos) {
        warnings_->push_back(
            source + " creates " + app::excerpt(name) +
            ". A comment needs a space before its #; if this name is meant, put the value in quotes");
      }
    }
    return text;
  }

  std::span<const app::flag> flags_;
  std::vector<std::string>* warnings_;
};

}  // namespace

app::flag_values read_config_file(const app::flag_value& path, std::span<const app::flag> flags,
                                  std::vector<std::string>& warnings) {
  std::string text;
  try {
    text = app::read_text_file(path.text);
  } catch (const app::file_error& error) {
    throw config_error{path.source + ": " + error.what()};
  }
  file_reader reader{flags, warnings};
  std::string_view rest = text;
  for (std::size_t number = 1; !rest.empty(); ++number) {
    const std::size_t end = std::min(rest.find_first_of("\r\n"), rest.size());
    const std::string_view line = app::trim(rest.substr(0, end));
    rest.remove_prefix(std::min(rest.size(), end + (rest.substr(end).starts_with("\r\n") ? 2 : 1)));
    if (!line.empty() && !line.starts_with('#') && !line.starts_with(';')) {
      reader.read_line(line, path.text + " line " + std::to_string(number));
    }
  }
  return std::move(reader.values);
}

void refuse_doubtful_path(std::string_view flag, const app::flag_value& value) {
  for (const std::string& name : names_to_create(flag, value.text)) {
    if (looks_like_syntax(name)) {
      throw config_error{value.source + " would create " + app::excerpt(name) +
                         ", exactly as written. Give only the path, with nothing to expand; or, if this "
                         "name is meant, put the value in quotes in the --config file"};
    }
  }
}

}  // namespace setcast::replica
