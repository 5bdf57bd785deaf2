#include "server.hpp"
#include "text.hpp"

#include <setcast/core/error.hpp>

#include <spdlog/logger.h>
#include <spdlog/pattern_formatter.h>
#include <spdlog/sinks/stdout_sinks.h>

#include <iostream>

namespace setcast::replica {
namespace {

class json_message final : public spdlog::custom_flag_formatter {
 public:
  void format(const spdlog::details::log_msg& entry, const std::tm& /*time*/,
              spdlog::memory_buf_t& out) override {
    std::string text;
    append_json_string(text, {entry.payload.data(), entry.payload.size()});
    out.append(text.data(), text.data() + text.size());
  }

  [[nodiscard]] std::unique_ptr<custom_flag_formatter> clone() const override {
    return std::make_unique<json_message>();
  }
};

std::shared_ptr<spdlog::logger> make_logger(const settings& chosen) {
  const std::string time = "%Y-%m-%dT%H:%M:%S.%eZ";
  auto formatter = std::make_unique<spdlog::pattern_formatter>(spdlog::pattern_time_type::utc);
  formatter->add_flag<json_message>('*').set_pattern(
      chosen.log_json ? R"({"time": ")" + time + R"(", "level": "%l", "member": %n, "message": %*})"
                      : time + " %l: %v");
  auto logger = std::make_shared<spdlog::logger>(to_string(chosen.member.self),
                                                 std::make_shared<spdlog::sinks::stderr_sink_mt>());
  logger->set_formatter(std::move(formatter));
  logger->set_level(spdlog::level::from_str(chosen.log_level));
  return logger;
}

int run(const std::vector<std::string>& arguments) {
  // NOLINTNEXTLINE(concurrency-mt-unsafe): no other thread runs yet.
  settings chosen = read_settings(arguments, [](const char* name) { return std::getenv(name); });
  if (!chosen.information.empty()) {
    std::cout << chosen.information;
    return 0;
  }
  context shared{std::move(chosen)};
  return serve(shared);
}

}  // namespace

context::context(settings chosen) : config(std::move(chosen)), logger(make_logger(config)) {}

}  // namespace setcast::replica

int main(int argc, char** argv) {
  try {
    return setcast::replica::run({argv + 1, argv + argc});
  } catch (const setcast::config_error& error) {
    std::cerr << "setcast-replica: " << error.what() << "\nSee setcast-replica --help.\n";
    return 2;
  } catch (const std::exception& error) {
    std::cerr << "setcast-replica: " << error.what() << '\n';
    return 1;
  }
}
