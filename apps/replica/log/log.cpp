#include "log.hpp"

#include "common/json_text.hpp"
#include "sink.hpp"

#include <spdlog/logger.h>
#include <spdlog/pattern_formatter.h>
#include <unistd.h>

namespace setcast::replica {
namespace {

/// Writes the message of a log line as a JSON string.
class json_message final : public spdlog::custom_flag_formatter {
 public:
  void format(const spdlog::details::log_msg& entry, const std::tm& /*time*/,
              spdlog::memory_buf_t& out) override {
    std::string text;
    app::append_json_string(text, {entry.payload.data(), entry.payload.size()});
    out.append(text.data(), text.data() + text.size());
  }

  [[nodiscard]] std::unique_ptr<custom_flag_formatter> clone() const override {
    return std::make_unique<json_message>();
  }
};

std::shared_ptr<spdlog::logger> make_logger(const settings& chosen, std::shared_ptr<log_sink> output) {
  const std::string time = "%Y-%m-%dT%H:%M:%S.%eZ";
  auto formatter = std::make_unique<spdlog::pattern_formatter>(spdlog::pattern_time_type::utc);
  formatter->add_flag<json_message>('*').set_pattern(
      chosen.log_json ? R"({"time": ")" + time + R"(", "level": "%l", "member": %n, "message": %*})"
                      : time + " %l: %v");
  auto logger = std::make_shared<spdlog::logger>(to_string(chosen.member.self), std::move(output));
  logger->set_formatter(std::move(formatter));
  logger->set_level(spdlog::level::from_str(chosen.log_level));
  return logger;
}

}  // namespace

program_log::program_log(const settings& chosen)
    : sink_(std::make_shared<log_sink>(STDERR_FILENO, to_string(chosen.member.self))),
      logger_(make_logger(chosen, sink_)),
      writes_debug_(chosen.log_level == "debug") {}

std::uint64_t program_log::dropped_lines() const { return sink_->dropped_lines(); }

void program_log::finish() const {
  sink_->finish(std::min(finish_by_, std::chrono::steady_clock::now() + std::chrono::milliseconds{500}));
}

}  // namespace setcast::replica
