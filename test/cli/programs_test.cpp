// Every program is given the same odd command lines, and must treat them alike.

#include "common/text.hpp"
#include "support.hpp"

#include <boost/algorithm/string/join.hpp>
#include <boost/algorithm/string/replace.hpp>
#include <boost/test/unit_test.hpp>

namespace setcast::test {
namespace {

struct program {
  std::string path;
  /// A flag that takes a number from 1 up, if it has one, and what must come before that.
  std::string flag{};
  words command{};
};

std::vector<program> programs() {
  std::vector<program> all{
      {SETCAST_REPLICA, "--id"}, {SETCAST_CLI, "--size", {"cluster"}}, {SETCAST_TORTURE, "--seconds"}};
  for (const std::string_view path : app::split_list(SETCAST_BENCHMARKS)) {
    all.push_back({std::string{path}});
  }
  return all;
}

/// FLAG stands for the program's flag, and NAME for its name. --version shows that the rest was accepted,
/// without running anything.
struct trial {
  words arguments;
  int code;
  std::string said;
};

const std::vector<trial> trials{
    {{"--version"}, 0, "NAME 0."},
    {{"--help"}, 0, "usage: NAME"},
    {{"-h"}, 0, "usage: NAME"},
    {{"--version", "--help"}, 0, "usage: NAME"},
    {{"--version", "--version"}, 0, "NAME 0."},
    {{"--version=true"}, 2, "'--version' does not take any arguments"},
    {{"--help", "--nonsense"}, 2, "unrecognised option '--nonsense'"},
    {{"--VERSION"}, 2, "unrecognised option '--VERSION'"},
    {{"--\x1b[2J\xff"}, 2, R"(unrecognised option '--\x1b[2J\xff')"},
    {{"--=x"}, 2, "unrecognised option '--=x'"},
    {{"FLAG", "2", "--version"}, 0, "NAME 0."},
    {{"FLAG=2", "FLAG", " 2\r", "--version"}, 0, "NAME 0."},
    {{"FLAG", "2", "FLAG=3"}, 2, "FLAG is given twice, as '2' and as '3'"},
    {{"FLAG"}, 2, "'FLAG' is missing"},
    {{"FLAG="}, 2, "'FLAG' should follow immediately"},
    {{"FLAG", ""}, 2, "FLAG has no value"},
    {{"FLAG", " "}, 2, "FLAG has no value"},
    {{"FLAG", "--version"}, 2, "FLAG has no value"},
    {{"FLAG=--version"}, 2, "FLAG: '--version' is not a whole number from 1 to "},
    {{"FLAG", "0"}, 2, "FLAG: '0' is not a whole number"},
    {{"FLAG", "-1"}, 2, "FLAG: '-1' is not a whole number"},
    {{"FLAG", "1.0"}, 2, "FLAG: '1.0' is not a whole number"},
    {{"FLAG", "18446744073709551617"}, 2, "FLAG: '18446744073709551617' is not a whole number"},
    {{"FLAG",
      "1\n\xc2\x9b"
      "2é"},
     2,
     R"(FLAG: '1\n\xc2\x9b2é' is not)"},
    {{"FLAG", std::string(79, 'x') + "éé"}, 2, "FLAG: '" + std::string(79, 'x') + "é...' is not"},
};

BOOST_AUTO_TEST_CASE(all_programs_agree_on_odd_command_lines) {
  for (const program& each : programs()) {
    const std::string name = std::filesystem::path{each.path}.filename();
    const auto filled = [&](const std::string& text) {
      return boost::replace_all_copy(boost::replace_all_copy(text, "FLAG", each.flag), "NAME", name);
    };
    for (const auto& [arguments, code, said] : trials) {
      if (each.flag.empty() && arguments[0].starts_with("FLAG")) {
        continue;
      }
      words line = each.command;
      std::ranges::transform(arguments, std::back_inserter(line), filled);
      const result ended = launch{line, {}, "", each.path}.finish();
      BOOST_TEST_INFO_SCOPE(name << ' ' << app::printable(boost::join(line, " ")) << " said " << ended.err);
      BOOST_TEST(ended.code == code);
      BOOST_TEST(contains(code == 0 ? ended.out : ended.err, filled(said)));
      BOOST_TEST((code == 0 ? ended.err : ended.out) == "");
      BOOST_TEST(
          (code == 0 || (ended.err.starts_with(name + ": ") && contains(ended.err, name + " --help"))));
    }
  }
}

BOOST_AUTO_TEST_CASE(only_torture_takes_abbreviations) {
  for (const program& each : programs()) {
    BOOST_TEST(launch({"--vers"}, {}, "", each.path).finish().code == (each.path == SETCAST_TORTURE ? 0 : 2),
               each.path);
  }
}

BOOST_AUTO_TEST_CASE(a_misspelt_variable_gets_a_warning_and_stops_nothing) {
  const net::loopback_cluster ports{2};
  const std::string http = to_string(ports.address_of(two));
  // Each of the first two is a slip for one program. The others are no slip for either.
  const words variables{"SETCAST_LOGLEVEL=off",  "SETCAST_ENDPOINT=elsewhere:1", "SETCAST_ENDPOINTS=" + http,
                        "SETCAST_IN_MEMORY=yes", "SETCAST_SIM_SEEDS=3",          "SETCAST_SERVICE_PORT=80"};
  const launch replica{{"--id", "1", "--members", "1=" + to_string(ports.address_of(one)), "--http", http},
                       variables,
                       "",
                       SETCAST_REPLICA};
  BOOST_TEST(
      replica.prints("warning: the variable 'SETCAST_LOGLEVEL' is ignored; did you mean SETCAST_LOG_LEVEL?"));
  result listed;
  BOOST_REQUIRE(wait_until([&] {
    listed = launch{{"snapshot"}, variables}.finish();
    return listed.code == 0;
  }));
  BOOST_TEST(listed.err ==
             "setcast: the variable 'SETCAST_ENDPOINT' is ignored; did you mean SETCAST_ENDPOINTS?\n");
  BOOST_TEST(replica.err().find("is ignored") == replica.err().rfind("is ignored"));
}

BOOST_AUTO_TEST_CASE(an_empty_path_overrides_the_clients_variable) {
  const replicas cluster;
  const words variables{at(cluster.url())[0], "SETCAST_CACERT=/absent", "SETCAST_TOKEN_FILE=/absent"};
  BOOST_TEST(launch({"snapshot"}, variables).finish().code == 6);
  BOOST_TEST(launch({"snapshot", "--cacert", "", "--token-file", ""}, variables).finish().code == 0);
}

}  // namespace
}  // namespace setcast::test
