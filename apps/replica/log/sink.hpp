#pragma once

#include <spdlog/formatter.h>
#include <spdlog/sinks/sink.h>

#include <condition_variable>
#include <deque>
#include <mutex>
#include <thread>

namespace setcast::replica {

/// Writes log lines to a descriptor, and never makes a caller wait for its reader. Lines that cannot be
/// written or kept are counted, and the log says how many once it is read again. Thread-safe.
class log_sink final : public spdlog::sinks::sink, public std::enable_shared_from_this<log_sink> {
 public:
  /// `name` is that of the logger, for the lines that the sink adds.
  log_sink(int descriptor, std::string name);

  void log(const spdlog::details::log_msg& entry) override;
  void flush() override {}
  void set_pattern(const std::string& pattern) override;
  void set_formatter(std::unique_ptr<spdlog::formatter> formatter) override;

  [[nodiscard]] std::uint64_t dropped_lines() const;
  /// Gives the reader until `limit` to take what waits. Call it once, after the last line.
  void finish(std::chrono::steady_clock::time_point limit);

 private:
  using guard = std::unique_lock<std::mutex>;

  [[nodiscard]] std::string format(const spdlog::details::log_msg& entry) const;
  void write_until_finished();
  void write_queue(guard& lock);
  bool write_line(std::string_view line, guard& lock) const;

  int descriptor_;
  std::string name_;
  /// A file has no reader to wait for. It is written at once, so that a crash takes no line with it.
  bool is_file_;

  mutable std::mutex mutex_;
  std::condition_variable changed_;
  std::unique_ptr<spdlog::formatter> formatter_;
  std::deque<std::string> queue_;
  std::size_t queued_bytes_ = 0;
  /// Set from when the queue is full until it is empty, so that a stall leaves one gap in the log.
  bool overflowed_ = false;
  bool writing_ = false;
  bool finished_ = false;
  std::uint64_t dropped_ = 0;
  /// How many of the dropped lines the log has told of.
  std::uint64_t reported_ = 0;
  std::thread writer_;
};

}  // namespace setcast::replica
