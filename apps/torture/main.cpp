#include "common/process.hpp"
#include "report.hpp"
#include "round.hpp"

#include <boost/program_options.hpp>
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <charconv>
#include <csignal>
#include <iostream>
#include <random>

namespace {

namespace fs = std::filesystem;
namespace po = boost::program_options;
using namespace setcast;
using namespace setcast::torture;

std::atomic<int> caught_signal = 0;

extern "C" void on_signal(int number) { caught_signal = number; }

struct settings {
  std::uint64_t seconds = 0;
  std::uint64_t seed = 0;
  fs::path out;
  fs::path replica;
};

std::uint64_t number_of(const po::variables_map& given, const std::string& flag, std::uint64_t least,
                        std::uint64_t most) {
  const auto& text = given[flag].as<std::string>();
  std::uint64_t value = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
  if (error != std::errc{} || end != text.data() + text.size() || value < least || value > most) {
    throw po::error{"--" + flag + ": '" + text + "' is not a whole number from " + std::to_string(least) +
                    " to " + std::to_string(most)};
  }
  return value;
}

/// Nothing if only help was asked for. Throws `po::error`.
std::optional<settings> read_settings(int argc, char** argv) {
  const auto text = [](const char* name) { return po::value<std::string>()->value_name(name); };
  po::options_description flags{
      "usage: setcast-torture [OPTION...]\n\n"
      "Runs clusters of real replicas through faults, and checks what their clients saw.\n\nOptions"};
  flags.add_options()                                                                                //
      ("seconds", text("N")->default_value("60"), "how long the faults go on, in all")               //
      ("seed", text("N"), "of the first round; by default, a random one")                            //
      ("out", text("DIR")->default_value("torture"), "where the histories and the timeline go")      //
      ("replica", text("FILE"), "the program to test; by default, setcast-replica beside this one")  //
      ("help,h", "show this text");
  po::variables_map given;
  po::store(po::command_line_parser{argc, argv}.options(flags).positional({}).run(), given);
  if (given.contains("help")) {
    std::cout << flags;
    return std::nullopt;
  }
  settings result{number_of(given, "seconds", 1, 1'000'000),
                  given.contains("seed")
                      ? number_of(given, "seed", 0, std::numeric_limits<std::uint64_t>::max())
                      : std::random_device{}() % 1'000'000,
                  given["out"].as<std::string>(),
                  given.contains("replica") ? fs::path{given["replica"].as<std::string>()}
                                            : app::sibling_program("setcast-replica")};
  if (!fs::is_regular_file(result.replica) || ::access(result.replica.c_str(), X_OK) != 0) {
    throw po::error{"--replica: " + result.replica.string() + " is not a program"};
  }
  result.replica = fs::absolute(result.replica);
  std::error_code error;
  if (fs::create_directories(result.out, error); error) {
    throw po::error{"--out: cannot create '" + result.out.string() + "': " + error.message()};
  }
  return result;
}

/// A new directory, so that nothing of the user's is ever removed.
fs::path make_directory(const fs::path& stem) {
  std::string name = stem.string() + "-XXXXXX";
  if (::mkdtemp(name.data()) == nullptr) {
    throw std::system_error{errno, std::generic_category(), "cannot create " + name};
  }
  return name;
}

int run(const settings& chosen) {
  // Four rounds in a row cover every kind of cluster. Starting, healing and checking come on top.
  const std::uint64_t rounds = std::max<std::uint64_t>(4, chosen.seconds / 15);
  const std::chrono::milliseconds storm{chosen.seconds * 1000 / rounds};
  const fs::path page = chosen.out / "timeline.html";
  timeline charts;
  for (std::uint64_t i = 0; i < rounds; ++i) {
    const std::uint64_t seed = chosen.seed + i;
    const fs::path stem = chosen.out / ("seed-" + std::to_string(seed));
    const round_options options{seed, storm, chosen.replica, make_directory(stem),
                                [] { return caught_signal != 0; }};
    std::cout << "round " << i + 1 << " of " << rounds << ", " << options.name() << ": " << std::flush;
    const round_result result = run_round(options);
    // A violation found on the way out still counts.
    const bool interrupted = result.failure == "interrupted";
    if (result.failure.empty() || interrupted) {
      fs::remove_all(options.directory);
    }
    if (interrupted) {
      std::cout << "interrupted\n";
      return 128 + caught_signal;
    }
    std::cout << summary_of(result) << '\n' << std::flush;
    write_history(stem.string() + ".jsonl", result);
    charts.add(options, result);
    charts.write(page);
    if (!result.failure.empty()) {
      std::cout << "FAILED: " << result.failure << "\nThe members' logs and data are in "
                << options.directory.string() << ", and the timeline is " << page.string()
                << ".\nFor the same schedule, give --seed " << seed << ".\n";
      return 1;
    }
  }
  std::cout << "All rounds passed. The timeline is " << page.string() << ".\n";
  return 0;
}

}  // namespace

int main(int argc, char** argv) {
  for (const int number : {SIGHUP, SIGINT, SIGPIPE, SIGTERM}) {
    (void)std::signal(number, on_signal);
  }
  try {
    const auto chosen = read_settings(argc, argv);
    return chosen ? run(*chosen) : 0;
  } catch (const po::error& error) {
    std::cerr << "setcast-torture: " << error.what() << "\nTry --help.\n";
    return 2;
  } catch (const std::exception& error) {
    std::cerr << "setcast-torture: " << error.what() << '\n';
    return 1;
  }
}
