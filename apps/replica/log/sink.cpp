#include "sink.hpp"

#include <poll.h>
#include <spdlog/pattern_formatter.h>
#include <sys/stat.h>
#include <unistd.h>

#include <csignal>

namespace setcast::replica {
namespace {

constexpr std::size_t max_queued_bytes = std::size_t{256} << 10U;

bool is_regular_file(int descriptor) {
  struct stat about{};
  return ::fstat(descriptor, &about) == 0 && S_ISREG(about.st_mode);
}

}  // namespace

log_sink::log_sink(int descriptor, std::string name)
    : descriptor_(descriptor), name_(std::move(name)), is_file_(is_regular_file(descriptor)) {}

void log_sink::set_pattern(const std::string& pattern) {
  set_formatter(std::make_unique<spdlog::pattern_formatter>(pattern));
}

void log_sink::set_formatter(std::unique_ptr<spdlog::formatter> formatter) {
  const guard lock{mutex_};
  formatter_ = std::move(formatter);
}

std::uint64_t log_sink::dropped_lines() const {
  const guard lock{mutex_};
  return dropped_;
}

std::string log_sink::format(const spdlog::details::log_msg& entry) const {
  spdlog::memory_buf_t line;
  formatter_->format(entry, line);
  return {line.data(), line.size()};
}

void log_sink::log(const spdlog::details::log_msg& entry) {
  guard lock{mutex_};
  overflowed_ = overflowed_ || queued_bytes_ >= max_queued_bytes;
  if (overflowed_ || finished_) {
    ++dropped_;
    return;
  }
  queued_bytes_ += queue_.emplace_back(format(entry)).size();
  if (is_file_) {
    write_queue(lock);
  } else if (writer_.joinable()) {
    changed_.notify_all();
  } else {
    writer_ = std::thread{[self = shared_from_this()] { self->write_until_finished(); }};
  }
}

void log_sink::write_until_finished() {
  // The main thread decides which signals may end the process, by its own mask.
  sigset_t all{};
  sigfillset(&all);
  pthread_sigmask(SIG_BLOCK, &all, nullptr);
  guard lock{mutex_};
  while (!finished_) {
    write_queue(lock);
    changed_.wait(lock, [this] { return finished_ || !queue_.empty(); });
  }
}

void log_sink::write_queue(guard& lock) {
  if (std::exchange(writing_, true)) {
    return;
  }
  while (!queue_.empty()) {
    const std::string line = std::move(queue_.front());
    queue_.pop_front();
    const bool written = write_line(line, lock);
    queued_bytes_ -= line.size();
    dropped_ += written ? 0 : 1;
    overflowed_ = overflowed_ && !queue_.empty();
    if (const std::uint64_t missing = dropped_ - reported_; written && queue_.empty() && missing != 0) {
      const std::string notice =
          "log lines dropped because standard error did not take them: " + std::to_string(missing);
      reported_ += write_line(format({name_, spdlog::level::warn, notice}), lock) ? missing : 0;
    }
  }
  writing_ = false;
  changed_.notify_all();
}

/// Each line has a write of its own, so that the lines of processes that share a pipe do not mix.
bool log_sink::write_line(std::string_view line, guard& lock) const {
  lock.unlock();
  while (!line.empty()) {
    const ssize_t taken = ::write(descriptor_, line.data(), line.size());
    if (taken > 0) {
      line.remove_prefix(static_cast<std::size_t>(taken));
    } else if (taken < 0 && (errno == EAGAIN || errno == EINTR)) {
      // Whoever shares the descriptor may have made it non-blocking.
      pollfd writable{descriptor_, POLLOUT, 0};
      ::poll(&writable, 1, -1);
    } else {
      break;
    }
  }
  lock.lock();
  return line.empty();
}

void log_sink::finish(std::chrono::steady_clock::time_point limit) {
  guard lock{mutex_};
  const bool idle = changed_.wait_until(lock, limit, [this] { return queue_.empty() && !writing_; });
  finished_ = true;
  queue_.clear();
  changed_.notify_all();
  lock.unlock();
  if (writer_.joinable()) {
    // A write cannot be cancelled, so a thread that is stuck in one ends with the process.
    idle ? writer_.join() : writer_.detach();
  }
}

}  // namespace setcast::replica
