#pragma once

#include <chrono>
#include <filesystem>
#include <memory>
#include <optional>
#include <string>
#include <vector>

namespace setcast::app {

struct process_options {
  /// Looked for in PATH unless it has a slash.
  std::filesystem::path program{};
  std::vector<std::string> arguments{};
  /// "NAME=value", on top of this process's variables. Those named SETCAST_* are not inherited.
  std::vector<std::string> environment{};
  std::filesystem::path input = "/dev/null";
  /// The standard output is appended to this file.
  std::filesystem::path output = "/dev/null";
  /// The standard error is appended to this one; by default, to `output`.
  std::filesystem::path errors{};
};

/// A child process in a process group of its own. It is killed when this is destroyed, or when this process
/// dies. Thread-safe.
class process {
 public:
  /// Throws `std::system_error` if the program cannot be started.
  explicit process(const process_options& options);
  process(process&&) noexcept;
  process& operator=(process&&) noexcept;
  ~process();

  [[nodiscard]] int pid() const;
  /// Does nothing once the process has ended, so a reused pid is never hit.
  void signal(int number) const;
  /// Sends SIGSTOP, and returns once every thread has stopped.
  void pause() const;
  void resume() const;

  /// The exit code, or 128 plus the number of the fatal signal; nothing if it still runs after `limit`.
  [[nodiscard]] std::optional<int> wait(std::chrono::milliseconds limit) const;
  [[nodiscard]] std::optional<int> exit_code() const { return wait({}); }
  [[nodiscard]] bool running() const { return !exit_code(); }
  /// Sends SIGKILL, and waits for the end.
  void kill() const;

  /// Both are 0 once the process has ended.
  [[nodiscard]] std::size_t resident_bytes() const;
  [[nodiscard]] std::size_t peak_resident_bytes() const;

 private:
  class child;
  std::unique_ptr<child> child_;
};

/// The whole file. Throws `std::system_error`.
std::string read_file(const std::filesystem::path& path);

/// Where a program of this name would be if it was built or installed together with the running one.
std::filesystem::path sibling_program(std::string_view name);

}  // namespace setcast::app
