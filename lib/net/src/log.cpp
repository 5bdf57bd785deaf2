#include <setcast/net/detail/log.hpp>

#include <spdlog/logger.h>

#include <array>

namespace setcast::net::detail {

void log::write(severity level, std::string_view text) const {
  constexpr std::array levels{spdlog::level::debug, spdlog::level::info, spdlog::level::warn,
                              spdlog::level::err};
  const auto chosen = levels.at(static_cast<std::size_t>(level));
  if (!logger_ || !logger_->should_log(chosen)) {
    return;
  }
  constexpr std::string_view digits = "0123456789abcdef";
  std::string line;
  for (const char c : text) {
    const auto code = static_cast<unsigned char>(c);
    if (code < 0x20 || code == 0x7f) {
      line += {'\\', 'x', digits[code / 16U], digits[code % 16U]};
    } else {
      line += c;
    }
  }
  logger_->log(chosen, spdlog::string_view_t{line});
}

void log::write_rarely(const std::string& topic, severity level, std::string_view text) {
  topic_state& state = topics_[topic];
  const time_point now = std::chrono::steady_clock::now();
  if (now < state.quiet_until) {
    ++state.skipped;
    return;
  }
  std::string line{text};
  if (state.skipped != 0) {
    line += " (and " + std::to_string(state.skipped) + " more like it)";
  }
  state = {now + std::chrono::seconds{10}, 0};
  write(level, line);
}

void log::write_stop(member_id self, error_code error, const std::string& reason) const {
  if (error && error != errc::cancelled) {
    write(severity::error, "member " + to_string(self) + " stops: " + reason);
  }
}

}  // namespace setcast::net::detail
