#pragma once

#include <setcast/core/deadline.hpp>

#include <spdlog/fwd.h>

#include <map>
#include <memory>
#include <string>

namespace setcast::net::detail {

enum class severity : std::uint8_t { debug, info, warning, error };

/// The user's logger, if there is one. Text may come from the network, so control characters are escaped.
class log {
 public:
  explicit log(std::shared_ptr<spdlog::logger> logger) : logger_(std::move(logger)) {}

  void write(severity level, std::string_view text) const;

  /// Writes at most one line in ten seconds for each topic. Topics must be few.
  void write_rarely(const std::string& topic, severity level, std::string_view text);

 private:
  struct topic_state {
    time_point quiet_until = time_point::min();
    std::size_t skipped = 0;
  };

  std::shared_ptr<spdlog::logger> logger_;
  std::map<std::string, topic_state> topics_;
};

}  // namespace setcast::net::detail
