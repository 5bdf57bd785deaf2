#pragma once

#include <spdlog/fwd.h>

#include <memory>
#include <string>
#include <string_view>

namespace setcast::test {

/// A logger that keeps its lines, each as "level: text". Thread-safe; copies share the lines.
/// With SETCAST_TEST_LOG set in the environment they also go to the standard error.
class captured_log {
 public:
  explicit captured_log(const std::string& name = "test");

  /// For `config::logger`. It may outlive this.
  [[nodiscard]] const std::shared_ptr<spdlog::logger>& logger() const { return logger_; }

  /// The number of lines in which `part` occurs.
  [[nodiscard]] std::size_t count(std::string_view part) const;
  [[nodiscard]] bool contains(std::string_view part) const { return count(part) != 0; }
  [[nodiscard]] std::string text() const;

 private:
  class sink;

  std::shared_ptr<sink> sink_;
  std::shared_ptr<spdlog::logger> logger_;
};

}  // namespace setcast::test
