#include "common/directory.hpp"
#include "common/process.hpp"
#include "common/program.hpp"
#include "common/text.hpp"
#include "report.hpp"
#include "round.hpp"

#include <unistd.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <csignal>
#include <iostream>
#include <random>

namespace {

namespace fs = std::filesystem;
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

constexpr auto flags = std::to_array<app::flag>({
    {"seconds", "N", "how long the faults go on, in all", "60"},
    {"seed", "N", "of the first round; by default, a random one"},
    {.name = "out",
     .value = "DIR",
     .help = "where the histories and the timeline go",
     .fallback = "torture",
     .is_verbatim = true},
    {.name = "replica",
     .value = "FILE",
     .help = "the program to test; by default, setcast-replica beside this one",
     .is_verbatim = true},
});

constexpr app::program torture_program{
    .name = "setcast-torture",
    .usage =
        "usage: setcast-torture [FLAG...]\n\n"
        "Runs clusters of real replicas through faults, and checks what their clients saw.\n",
    .flags = flags,
    .takes_abbreviations = true};

/// Also makes the directory for the results. Throws `config_error`.
settings read_settings(app::flag_values given) {
  given.fall_back_on(app::defaults_of(flags));
  settings result{given.get("seconds", app::number_between(1, 1'000'000)), std::random_device{}() % 1'000'000,
                  given.at("out").text, app::sibling_program("setcast-replica")};
  given.read("seed", result.seed, app::number_between(0, UINT64_MAX));
  given.read("replica", result.replica);
  if (!fs::is_regular_file(result.replica) || ::access(result.replica.c_str(), X_OK) != 0) {
    throw config_error{"--replica: " + result.replica.string() + " is not a program"};
  }
  result.replica = fs::absolute(result.replica);
  std::error_code error;
  if (fs::create_directories(result.out, error); error) {
    throw config_error{"--out: cannot create " + app::excerpt(result.out.string()) + ": " + error.message()};
  }
  return result;
}

int run(const settings& chosen) {
  // Four rounds in a row cover every kind of cluster. Starting, healing and checking come on top.
  constexpr std::uint64_t seconds_per_round = 15;
  const std::uint64_t rounds = std::max<std::uint64_t>(4, chosen.seconds / seconds_per_round);
  const std::chrono::milliseconds storm =
      std::chrono::milliseconds{std::chrono::seconds{chosen.seconds}} / rounds;
  const fs::path page = chosen.out / "timeline.html";
  timeline charts;
  for (std::uint64_t i = 0; i < rounds; ++i) {
    const std::uint64_t seed = chosen.seed + i;
    const fs::path stem = chosen.out / ("seed-" + std::to_string(seed));
    // The directory is a new one, so that nothing of the user's is ever removed.
    const round_options options{seed, storm, chosen.replica, app::make_new_directory(stem),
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
  return torture_program.run(argc, argv,
                             [](const app::command_line& line) { return run(read_settings(line.flags)); });
}
