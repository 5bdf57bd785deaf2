#pragma once

#include "replica/config/settings.hpp"

#include <setcast/net/detail/log.hpp>

namespace setcast::replica {

class log_sink;
using net::detail::severity;

/// The log on standard error, with the level and the format of the settings.
class program_log {
 public:
  explicit program_log(const settings& chosen);
  program_log(const program_log&) = delete;
  program_log& operator=(const program_log&) = delete;
  ~program_log() { finish(); }

  void write(severity level, std::string_view text) const { lines_.write(level, text); }
  /// Writes at most one line in ten seconds for each topic.
  void write_rarely(const std::string& topic, severity level, std::string_view text) {
    lines_.write_rarely(topic, level, text);
  }

  /// The logger for the library to write to.
  [[nodiscard]] const std::shared_ptr<spdlog::logger>& logger() const { return logger_; }
  [[nodiscard]] bool writes_debug() const { return writes_debug_; }
  [[nodiscard]] std::uint64_t dropped_lines() const;

  /// Sets a time after which `finish` no longer waits.
  void finish_by(time_point limit) { finish_by_ = limit; }
  /// Gives the reader of the log up to half a second to take the last lines. Later lines are dropped.
  void finish() const;

 private:
  std::shared_ptr<log_sink> sink_;
  std::shared_ptr<spdlog::logger> logger_;
  net::detail::log lines_{logger_};
  bool writes_debug_;
  time_point finish_by_ = time_point::max();
};

}  // namespace setcast::replica
