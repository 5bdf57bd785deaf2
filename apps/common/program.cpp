#include "common/program.hpp"

#include "common/text.hpp"

#include <boost/program_options/options_description.hpp>
#include <boost/program_options/parsers.hpp>

#include <algorithm>
#include <iostream>

namespace setcast::app {
namespace {

namespace po = boost::program_options;

std::vector<flag> with_common_flags(std::span<const flag> own) {
  std::vector<flag> all{own.begin(), own.end()};
  all.push_back({"help", "", "print this"});
  all.push_back({"version", "", "print the version"});
  return all;
}

/// Takes a next argument such as "-3" for an operand, where Boost would see a flag.
std::vector<po::option> take_negative_number(std::vector<std::string>& rest) {
  const std::string& word = rest.front();
  if (word.size() < 2 || word[0] != '-' || word[1] < '0' || word[1] > '9') {
    return {};
  }
  po::option operand{"", {word}};
  operand.original_tokens = operand.value;
  rest.erase(rest.begin());
  return {operand};
}

/// Pairs each flag with its value. An operand becomes an option with no name.
std::vector<po::option> split(const std::vector<std::string>& arguments, const std::vector<flag>& flags,
                              bool takes_abbreviations) {
  po::options_description known;
  for (const flag& each : flags) {
    const std::string name = std::string{each.name} + (each.name == "help" ? ",h" : "");
    if (each.value.empty()) {
      known.add_options()(name.c_str(), "");
    } else {
      known.add_options()(name.c_str(), po::value<std::string>());
    }
  }
  const int style =
      po::command_line_style::unix_style ^ (takes_abbreviations ? 0 : po::command_line_style::allow_guessing);
  try {
    po::command_line_parser parser{arguments};
    return parser.options(known).style(style).extra_style_parser(take_negative_number).run().options;
  } catch (const po::unknown_option& error) {
    throw unknown_flag{error.get_option_name()};
  } catch (const po::error& error) {
    throw config_error{printable(error.what())};
  }
}

}  // namespace

std::string_view version() { return SETCAST_VERSION; }

unknown_flag::unknown_flag(std::string argument)
    : config_error("unrecognised option " + excerpt(argument)), written(std::move(argument)) {}

command_line program::parse(const std::vector<std::string>& arguments) const {
  const std::vector<flag> all = with_common_flags(flags);
  command_line line;
  for (const po::option& each : split(arguments, all, takes_abbreviations)) {
    const std::string text = each.value.empty() ? "true" : each.value.front();
    const std::string source = "--" + each.string_key;
    if (const auto which = std::ranges::find(all, each.string_key, &flag::name); which != all.end()) {
      // In "--data-dir --rejoin" the value was forgotten. One that begins with dashes must follow a '='.
      const bool is_next_flag = each.original_tokens.size() > 1 && text.starts_with("--");
      if (is_next_flag) {
        throw config_error{source + " has no value"};
      }
      line.flags.add(*which, text, source);
    } else if (each.original_tokens != each.value) {
      // Boost takes "--=x" for the operand "x".
      throw unknown_flag{each.original_tokens.at(0)};
    } else if (takes_operands) {
      line.operands.push_back(text);
    } else {
      throw config_error{excerpt(text) + " belongs to no flag"};
    }
  }
  return line;
}

std::string program::information(const flag_values& given) const {
  if (given.has("help")) {
    return std::string{usage} + "\nFlags:\n" + describe(with_common_flags(flags)) + std::string{notes};
  }
  return given.has("version") ? version_line() : "";
}

std::string program::version_line() const { return std::string{name} + ' ' + std::string{version()} + '\n'; }

int program::run(int argc, char** argv, const std::function<int(const command_line&)>& body) const {
  try {
    const command_line line = parse({argv + 1, argv + argc});
    const std::string text = information(line.flags);
    std::cout << text;
    return text.empty() ? body(line) : 0;
  } catch (const config_error& error) {
    std::cerr << name << ": " << error.what() << "\nSee " << name << " --help.\n";
    return 2;
  } catch (const std::exception& error) {
    std::cerr << name << ": " << error.what() << '\n';
    return 1;
  }
}

}  // namespace setcast::app
