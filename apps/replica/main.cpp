#include "common/json_text.hpp"
#include "log_sink.hpp"
#include "server.hpp"

#include <fcntl.h>
#include <spdlog/logger.h>
#include <spdlog/pattern_formatter.h>
#include <unistd.h>

#include <csignal>

namespace setcast::replica {
namespace {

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

void prepare_process() {
  // A closed terminal, a log rotation, a reader that has gone and a file at its size limit are no reason to
  // die.
  for (const int number : {SIGHUP, SIGUSR1, SIGUSR2, SIGPIPE, SIGXFSZ}) {
    (void)std::signal(number, SIG_IGN);
  }
  // If standard error was closed, a later file or socket would get its number, and the log with it.
  for (const int standard : {STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO}) {
    if (::fcntl(standard, F_GETFD) < 0) {
      ::open("/dev/null", O_RDONLY);
    }
  }
}

int run(const app::command_line& line) {
  context shared{read_settings(line.flags, app::process_environment())};
  for (const std::string& warning : shared.config.warnings) {
    shared.logger->log(spdlog::level::warn, warning);
  }
  return serve(shared);
}

}  // namespace

context::context(settings chosen)
    : config(std::move(chosen)),
      log_output(std::make_shared<log_sink>(STDERR_FILENO, to_string(config.member.self))),
      logger(make_logger(config, log_output)) {}

void context::finish_log() const {
  log_output->finish(std::min(exit_by, std::chrono::steady_clock::now() + std::chrono::milliseconds{500}));
}

std::uint64_t context::dropped_log_lines() const { return log_output->dropped_lines(); }

}  // namespace setcast::replica

int main(int argc, char** argv) {
  setcast::replica::prepare_process();
  return setcast::replica::program().run(argc, argv, setcast::replica::run);
}
