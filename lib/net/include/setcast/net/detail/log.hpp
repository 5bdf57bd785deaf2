#pragma once

#include <setcast/core/deadline.hpp>
#include <setcast/core/error.hpp>
#include <setcast/core/ids.hpp>

#include <spdlog/fwd.h>

#include <map>
#include <memory>
#include <string>

namespace setcast::net::detail {

enum class severity : std::uint8_t { debug, info, warning, error };

/// Writes to the user's logger, if there is one. Control characters are escaped, because text may come from
/// the network.
class log {
 public:
  explicit log(std::shared_ptr<spdlog::logger> logger) : logger_(std::move(logger)) {}

  void write(severity level, std::string_view text) const;

  /// Writes at most one line in ten seconds for each topic. There must be few topics, because each is
  /// remembered for good.
  void write_rarely(const std::string& topic, severity level, std::string_view text);

  /// Writes why a member stops, unless its user asked it to.
  void write_stop(member_id self, error_code error, const std::string& reason) const;

 private:
  struct topic_state {
    time_point quiet_until = time_point::min();
    std::size_t skipped = 0;
  };

  std::shared_ptr<spdlog::logger> logger_;
  std::map<std::string, topic_state> topics_;
};

}  // namespace setcast::net::detail
