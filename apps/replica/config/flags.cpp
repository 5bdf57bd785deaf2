#include "replica/config/flags.hpp"

#include "common/text.hpp"
#include "common/text_file.hpp"

#include <setcast/core/error.hpp>

#include <boost/program_options/options_description.hpp>
#include <boost/program_options/parsers.hpp>

#include <algorithm>
#include <filesystem>
#include <sstream>

namespace setcast::replica {
namespace {

namespace po = boost::program_options;

struct flag {
  const char* name;
  /// Null for a switch.
  const char* value;
  const char* help;
  /// What is true of one launch only must not be left behind in a file or a variable.
  bool command_line_only = false;
};

constexpr auto flags = std::to_array<flag>({
    {"id", "N", "this member's id, from 1"},
    {"members", "LIST", "every member's peer address: 1=HOST:PORT,2=HOST:PORT,..."},
    {"http", "HOST:PORT", "where to serve clients"},
    {"data-dir", "DIR", "keep the data in this directory"},
    {"require-data", nullptr, "refuse a --data-dir that is missing or empty, as an unmounted volume is"},
    {"in-memory", nullptr, "keep nothing on disk, and join again after each restart"},
    {"cluster", "NAME", "members of different clusters refuse one another (setcast)"},
    {"first-start", nullptr, "this member never ran: do not wait for all the others", true},
    {"rejoin", nullptr, "the directory was restored from a copy: join again", true},
    {"listen", "HOST:PORT", "accept peers here, not at this member's address in the list"},
    {"shm", "FILE", "share this file with members on the same host, in place of --members"},
    {"shm-members", "N", "how many members share it"},
    {"config", "FILE", "read lines of 'flag = value'"},
    {"peer-ca", "FILE", "mutual TLS between members: the authorities, in PEM"},
    {"peer-cert", "FILE", "this member's certificate, for the name member-ID.CLUSTER"},
    {"peer-key", "FILE", "its private key"},
    {"http-cert", "FILE", "serve HTTPS with this certificate chain, in PEM"},
    {"http-key", "FILE", "its private key"},
    {"token-file", "FILE", "clients must send the bearer token that this file holds"},
    {"insecure", nullptr, "listen beyond loopback without TLS or a token"},
    {"allow-host", "LIST", "further names under which clients reach this replica"},
    {"allow-origin", "LIST", "sites whose pages may use this replica, such as https://app.example"},
    {"replica-urls", "LIST", "every replica's URL in the order of the ids, for the status page"},
    {"log-level", "LEVEL", "debug, info, warning, error or off (info)"},
    {"log-format", "FORMAT", "text or json (text)"},
    {"max-body-bytes", "SIZE", "the largest request body, at most 3MiB (1MiB)"},
    {"max-connections", "N", "clients at once, watchers included (4096)"},
    {"max-queued-bytes", "SIZE", "memory for bodies in transit, and as much for watchers' frames (64MiB)"},
    {"max-watch-bytes", "SIZE", "close a watcher that falls this far behind (16MiB)"},
    {"request-timeout-ms", "N", "for a request to arrive, or an answer to make progress (10000)"},
    {"idle-timeout-ms", "N", "close a connection that is silent for this long (60000)"},
    {"max-retained-bytes", "SIZE", "a peer that is further behind is sent a checkpoint (32MiB)"},
    {"checkpoint-after-bytes", "SIZE", "store a checkpoint after this much was delivered (16MiB)"},
    {"heartbeat-ms", "N", "between heartbeats on a link (250)"},
    {"link-timeout-ms", "N", "replace a link that is silent for this long (3000)"},
    {"help", nullptr, "print this", true},
    {"version", nullptr, "print the version", true},
});

po::options_description description() {
  po::options_description all{"Flags", 110};
  for (const flag& each : flags) {
    if (each.value == nullptr) {
      all.add_options()(each.name, each.help);
    } else {
      all.add_options()(each.name, po::value<std::string>()->value_name(each.value), each.help);
    }
  }
  return all;
}

void add(flag_values& values, const flag& which, std::string_view text, const std::string& source) {
  if (!values.emplace(which.name, flag_value{std::string{app::trim(text)}, source}).second) {
    throw config_error{source + " is given twice"};
  }
  if (app::trim(text).empty()) {
    throw config_error{source + " has no value"};
  }
}

const flag* find_flag(std::string_view name) {
  const auto* found = std::ranges::find(flags, name, [](const flag& each) { return each.name; });
  return found != flags.end() ? found : nullptr;
}

void refuse_if_command_line_only(const flag& which, const std::string& source) {
  if (which.command_line_only) {
    throw config_error{source + " holds for one launch, so only the command line can give it"};
  }
}

/// A mistake in any other path is found when the file is opened.
bool is_made_if_missing(const flag& which) {
  return which.name == std::string_view{"data-dir"} || which.name == std::string_view{"shm"};
}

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

void refuse_doubtful_path(const flag& which, std::string_view text, const std::string& source) {
  for (std::filesystem::path path = text;
       is_made_if_missing(which) && path.has_relative_path() && !is_present(path);
       path = path.parent_path()) {
    if (looks_like_syntax(path.filename().native())) {
      throw config_error{source + " would create " + app::excerpt(path.filename().native()) +
                         ", exactly as written. Give only the path, with nothing to expand; or, if this "
                         "name is meant, put the value in quotes in the --config file"};
    }
  }
}

flag_values from_command_line(std::vector<std::string> arguments) {
  std::ranges::replace(arguments, std::string{"-h"}, std::string{"--help"});
  const po::options_description known = description();
  std::vector<po::option> given;
  try {
    constexpr int style = po::command_line_style::unix_style ^ po::command_line_style::allow_guessing;
    given = po::command_line_parser{arguments}.options(known).style(style).run().options;
  } catch (const po::error& error) {
    throw config_error{error.what()};
  }
  flag_values values;
  for (const po::option& each : given) {
    const flag* which = find_flag(each.string_key);
    const std::string text = each.value.empty() ? "true" : each.value.front();
    if (which == nullptr) {
      throw config_error{app::excerpt(text) + " belongs to no flag"};
    }
    if (text.starts_with("--")) {
      throw config_error{"--" + each.string_key + " has no value"};
    }
    // A shell has dealt with everything else, but leaves the tilde in --data-dir=~/data.
    if (text.starts_with("~/")) {
      refuse_doubtful_path(*which, text, "--" + each.string_key);
    }
    add(values, *which, text, "--" + each.string_key);
  }
  return values;
}

flag_values from_variables(const environment& variables) {
  flag_values values;
  for (const flag& each : flags) {
    std::string name = "SETCAST_";
    for (const char c : std::string_view{each.name}) {
      name += c == '-' ? '_' : static_cast<char>(c - 'a' + 'A');
    }
    const char* text = variables(name.c_str());
    // Images and build scripts set SETCAST_VERSION for their own ends.
    if (text != nullptr && !app::trim(text).empty() && name != "SETCAST_VERSION") {
      const std::string source = name + " (--" + each.name + ')';
      refuse_if_command_line_only(each, source);
      refuse_doubtful_path(each, app::trim(text), source);
      add(values, each, text, source);
    }
  }
  return values;
}

std::string_view before_comment(std::string_view text, char mark) {
  for (std::size_t at = text.find(mark, 1); at != std::string_view::npos; at = text.find(mark, at + 1)) {
    if (const std::string_view before = text.substr(0, at); before.ends_with(' ') || before.ends_with('\t')) {
      return before;
    }
  }
  return text;
}

/// Takes off quotes, and a comment that follows a space.
std::string_view bare_value(const flag& which, std::string_view text, const std::string& source) {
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
  if (!is_made_if_missing(which) || !is_present(app::trim(text))) {
    text = before_comment(text, ';');
  }
  refuse_doubtful_path(which, app::trim(text), source);
  return text;
}

void read_line(flag_values& values, std::string_view line, const std::string& place) {
  const std::size_t equals = line.find_first_of("=#");
  const bool has_value = equals != std::string_view::npos && line[equals] == '=';
  const std::string_view written = app::trim(line.substr(0, equals));
  std::string name = app::lower_case(written.substr(written.starts_with("--") ? 2 : 0));
  std::ranges::replace(name, '_', '-');
  const flag* which = find_flag(name);
  if (which == nullptr || name == "config") {
    throw config_error{place + ": " + app::excerpt(written) + " is not a setting; lines read 'flag = value'"};
  }
  const std::string source = place + " (--" + name + ')';
  refuse_if_command_line_only(*which, source);
  const std::string_view implied = which->value == nullptr ? "true" : "";
  add(values, *which, has_value ? bare_value(*which, line.substr(equals + 1), source) : implied, source);
}

flag_values from_file(const flag_value& file) {
  std::string text;
  try {
    text = app::read_text_file(file.text);
  } catch (const app::file_error& error) {
    throw config_error{file.source + ": " + error.what()};
  }
  flag_values values;
  std::string_view rest = text;
  for (std::size_t number = 1; !rest.empty(); ++number) {
    const std::size_t end = std::min(rest.find_first_of("\r\n"), rest.size());
    const std::string_view line = app::trim(rest.substr(0, end));
    rest.remove_prefix(std::min(rest.size(), end + (rest.substr(end).starts_with("\r\n") ? 2 : 1)));
    if (!line.empty() && !line.starts_with('#') && !line.starts_with(';')) {
      read_line(values, line, file.text + " line " + std::to_string(number));
    }
  }
  return values;
}

}  // namespace

flag_values collect_flags(const std::vector<std::string>& arguments, const environment& variables) {
  flag_values values = from_command_line(arguments);
  if (values.contains("help") || values.contains("version")) {
    return values;
  }
  values.merge(from_variables(variables));
  if (const auto file = values.find("config"); file != values.end()) {
    values.merge(from_file(file->second));
  }
  return values;
}

std::string help_text() {
  std::ostringstream out;
  out << "Serves one member of a Setcast cluster over HTTP.\n\n"
         "usage: setcast-replica --id N --members LIST --http HOST:PORT (--data-dir DIR | --in-memory)\n"
         "       setcast-replica --id N --shm FILE --shm-members N --http HOST:PORT\n\n"
      << description()
      << "\nEach flag but --first-start and --rejoin can also be a variable, such as SETCAST_DATA_DIR, or a\n"
         "line in the --config file. Flags override variables, which override the file.\n"
         "Exit status: 0 after SIGTERM or SIGINT; 1 if the member fails, or has to stop before it has\n"
         "replicated the adds that it accepted; 2 for a usage error.\n";
  return std::move(out).str();
}

}  // namespace setcast::replica
