#include "common/process.hpp"

#include <fcntl.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <condition_variable>
#include <csignal>
#include <fstream>
#include <mutex>
#include <system_error>
#include <thread>

namespace setcast::app {
namespace {

[[noreturn]] void fail(int code, const std::string& what) {
  throw std::system_error{code, std::generic_category(), what};
}

/// Owns a file descriptor.
class descriptor {
 public:
  explicit descriptor(int number) : number_(number) {}
  descriptor(const std::filesystem::path& path, int flags)
      : number_(::open(path.c_str(), flags | O_CLOEXEC, 0666)) {
    if (const int code = errno; number_ < 0) {
      fail(code, "cannot open " + path.string());
    }
  }
  descriptor(const descriptor&) = delete;
  descriptor& operator=(const descriptor&) = delete;
  ~descriptor() { ::close(number_); }

  [[nodiscard]] int get() const { return number_; }

 private:
  int number_;
};

std::vector<std::string> environment_with(const std::vector<std::string>& added) {
  auto result = added;
  for (char** entry = environ; *entry != nullptr; ++entry) {
    const std::string_view text = *entry;
    const auto name = text.substr(0, text.find('=') + 1);
    if (!name.starts_with("SETCAST_") &&
        std::ranges::none_of(added, [&](const auto& other) { return other.starts_with(name); })) {
      result.emplace_back(text);
    }
  }
  return result;
}

std::vector<char*> pointers_to(std::vector<std::string>& texts) {
  std::vector<char*> result(texts.size() + 1);
  std::ranges::transform(texts, result.begin(), [](auto& text) { return text.data(); });
  return result;
}

/// Forks and executes the program. It returns only once that has succeeded, and otherwise throws.
pid_t spawn(const process_options& options) {
  auto arguments = options.arguments;
  arguments.insert(arguments.begin(), options.program);
  auto environment = environment_with(options.environment);
  const auto argv = pointers_to(arguments);
  const auto envp = pointers_to(environment);

  const int append = O_WRONLY | O_CREAT | O_APPEND;
  const descriptor input{options.input, O_RDONLY};
  const descriptor output{options.output, append};
  const descriptor errors{options.errors.empty() ? options.output : options.errors, append};

  // A successful exec closes the pipe; a failed one writes the reason to it.
  std::array<int, 2> ends{};
  if (::pipe2(ends.data(), O_CLOEXEC) != 0) {
    fail(errno, "cannot make a pipe");
  }
  const descriptor outcome{ends[0]};
  const pid_t parent = ::getpid();
  const pid_t pid = ::fork();
  int code = errno;
  if (pid == 0) {
    // Another thread may have held a lock at the fork, so nothing here allocates.
    ::prctl(PR_SET_PDEATHSIG, SIGKILL);
    ::setpgid(0, 0);
    for (const int number : {SIGHUP, SIGINT, SIGPIPE, SIGTERM}) {
      (void)std::signal(number, SIG_DFL);
    }
    sigset_t none;
    ::sigemptyset(&none);
    ::pthread_sigmask(SIG_SETMASK, &none, nullptr);
    if (::getppid() == parent && ::dup2(input.get(), 0) >= 0 && ::dup2(output.get(), 1) >= 0 &&
        ::dup2(errors.get(), 2) >= 0) {
      // Asio opens its sockets without close-on-exec, and a child must not keep them open.
      ::close_range(3, ~0U, CLOSE_RANGE_CLOEXEC);
      ::execvpe(argv[0], argv.data(), envp.data());
    }
    code = errno;
    [[maybe_unused]] const auto written = ::write(ends[1], &code, sizeof code);
    ::_exit(127);
  }
  ::close(ends[1]);
  if (pid > 0) {
    if (::read(outcome.get(), &code, sizeof code) <= 0) {
      return pid;
    }
    ::waitpid(pid, nullptr, 0);
  }
  fail(code, "cannot run " + options.program.string());
}

}  // namespace

/// Linux sends the parent-death signal when the *thread* that forked ends. So each child is forked by a
/// thread of its own, which then waits for it.
class process::child {
 public:
  explicit child(const process_options& options) : keeper_([this, &options] { keep(options); }) {
    std::unique_lock lock{mutex_};
    changed_.wait(lock, [&] { return pid_ != 0 || failure_; });
    if (failure_) {
      lock.unlock();
      std::rethrow_exception(failure_);
    }
  }
  child(const child&) = delete;
  child& operator=(const child&) = delete;
  ~child() { signal(SIGKILL); }

  [[nodiscard]] pid_t pid() const { return pid_; }

  void signal(int number) {
    const std::scoped_lock lock{mutex_};
    if (!exit_code_) {
      ::kill(pid_, number);
    }
  }

  std::optional<int> wait(std::chrono::milliseconds limit) {
    std::unique_lock lock{mutex_};
    changed_.wait_for(lock, limit, [&] { return exit_code_.has_value(); });
    return exit_code_;
  }

  std::size_t status_bytes(std::string_view field) {
    const std::scoped_lock lock{mutex_};
    std::ifstream status{"/proc/" + std::to_string(pid_) + "/status"};
    for (std::string line; !exit_code_ && std::getline(status, line);) {
      if (line.starts_with(field)) {
        return std::stoul(line.substr(field.size())) * 1024;
      }
    }
    return 0;
  }

 private:
  void keep(const process_options& options) {
    sigset_t all;
    ::sigfillset(&all);
    ::pthread_sigmask(SIG_SETMASK, &all, nullptr);
    std::unique_lock lock{mutex_};
    try {
      pid_ = spawn(options);
    } catch (...) {
      failure_ = std::current_exception();
    }
    changed_.notify_all();
    if (failure_) {
      return;
    }
    lock.unlock();
    // The pid is given up only under the lock, so `signal` cannot meet a new owner of it.
    siginfo_t info{};
    while (::waitid(P_PID, static_cast<id_t>(pid_), &info, WEXITED | WNOWAIT) != 0 && errno == EINTR) {
    }
    lock.lock();
    ::waitpid(pid_, nullptr, 0);
    exit_code_ = info.si_status + (info.si_code == CLD_EXITED ? 0 : 128);
    changed_.notify_all();
  }

  std::mutex mutex_;
  std::condition_variable changed_;
  pid_t pid_ = 0;
  std::exception_ptr failure_;
  std::optional<int> exit_code_;
  std::jthread keeper_;
};

process::process(const process_options& options) : child_(std::make_unique<child>(options)) {}
process::process(process&&) noexcept = default;
process& process::operator=(process&&) noexcept = default;
process::~process() = default;

int process::pid() const { return child_->pid(); }
void process::signal(int number) const { child_->signal(number); }
void process::resume() const { signal(SIGCONT); }
std::optional<int> process::wait(std::chrono::milliseconds limit) const { return child_->wait(limit); }
std::size_t process::resident_bytes() const { return child_->status_bytes("VmRSS:"); }
std::size_t process::peak_resident_bytes() const { return child_->status_bytes("VmHWM:"); }

void process::pause() const {
  siginfo_t info{};
  do {
    signal(SIGSTOP);
    ::waitid(P_PID, static_cast<id_t>(pid()), &info, WSTOPPED | WNOHANG | WNOWAIT);
  } while (info.si_pid == 0 && !wait(std::chrono::milliseconds{1}));
}

void process::kill() const {
  signal(SIGKILL);
  while (!wait(std::chrono::seconds{1})) {
  }
}

std::string read_file(const std::filesystem::path& path) {
  const descriptor file{path, O_RDONLY};
  std::string result;
  std::array<char, 65536> buffer{};
  for (;;) {
    const auto size = ::read(file.get(), buffer.data(), buffer.size());
    if (size == 0) {
      return result;
    }
    if (size > 0) {
      result.append(buffer.data(), static_cast<std::size_t>(size));
    } else if (const int code = errno; code != EINTR) {
      fail(code, "cannot read " + path.string());
    }
  }
}

std::filesystem::path sibling_program(std::string_view name) {
  return std::filesystem::read_symlink("/proc/self/exe").replace_filename(name);
}

}  // namespace setcast::app
