#include "captured_log.hpp"

#include <spdlog/logger.h>
#include <spdlog/sinks/base_sink.h>
#include <spdlog/sinks/stdout_sinks.h>

#include <algorithm>
#include <cstdlib>
#include <mutex>
#include <vector>

namespace setcast::test {

class captured_log::sink final : public spdlog::sinks::base_sink<std::mutex> {
 public:
  std::vector<std::string> lines() {
    const std::scoped_lock lock{mutex_};
    return lines_;
  }

 private:
  void sink_it_(const spdlog::details::log_msg& message) override {
    const spdlog::string_view_t level = spdlog::level::to_string_view(message.level);
    lines_.emplace_back(level.begin(), level.end())
        .append(": ")
        .append(message.payload.begin(), message.payload.end());
  }
  void flush_() override {}

  std::vector<std::string> lines_;
};

captured_log::captured_log(const std::string& name)
    : sink_(std::make_shared<sink>()), logger_(std::make_shared<spdlog::logger>(name, sink_)) {
  logger_->set_level(spdlog::level::trace);
  // NOLINTNEXTLINE(concurrency-mt-unsafe): no test changes the environment.
  if (std::getenv("SETCAST_TEST_LOG") != nullptr) {
    logger_->sinks().push_back(std::make_shared<spdlog::sinks::stderr_sink_mt>());
  }
}

std::size_t captured_log::count(std::string_view part) const {
  return static_cast<std::size_t>(std::ranges::count_if(
      sink_->lines(), [part](const std::string& line) { return line.find(part) != std::string::npos; }));
}

std::string captured_log::text() const {
  std::string all;
  for (const std::string& line : sink_->lines()) {
    all += line + '\n';
  }
  return all;
}

}  // namespace setcast::test
