#pragma once

#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <cstdlib>
#include <functional>
#include <iostream>
#include <stdexcept>

namespace setcast::test {

/// A forked process, which is killed with this object or with its parent. Make it while there is one thread.
class child {
 public:
  explicit child(const std::function<void()>& body) : pid_(::fork()) {
    if (pid_ < 0) {
      throw std::runtime_error{"cannot fork"};
    }
    if (pid_ == 0) {
      live(body);
    }
  }
  child(const child&) = delete;
  child& operator=(const child&) = delete;
  ~child() { kill(); }

  /// Returns whether it was still running.
  bool kill() {
    signal(SIGKILL);
    wait(0);
    return WIFSIGNALED(status_) && WTERMSIG(status_) == SIGKILL;
  }

  void freeze() {
    signal(SIGSTOP);
    wait(WUNTRACED);
  }
  void thaw() const { signal(SIGCONT); }

  [[nodiscard]] bool running() {
    wait(WNOHANG);
    return !ended_;
  }

 private:
  [[noreturn]] static void live(const std::function<void()>& body) {
    ::prctl(PR_SET_PDEATHSIG, SIGKILL);
    // Boost.Test's handlers would carry on with the parent's tests.
    for (const int number : {SIGABRT, SIGBUS, SIGFPE, SIGILL, SIGSEGV}) {
      (void)std::signal(number, SIG_DFL);
    }
    try {
      body();
    } catch (const std::exception& cause) {
      std::cerr << "a child failed: " << cause.what() << '\n';
      std::_Exit(1);
    }
    std::_Exit(0);
  }

  void signal(int number) const {
    if (!ended_) {
      ::kill(pid_, number);
    }
  }

  void wait(int flags) {
    if (!ended_ && ::waitpid(pid_, &status_, flags) == pid_) {
      ended_ = !WIFSTOPPED(status_);
    }
  }

  pid_t pid_;
  int status_ = 0;
  bool ended_ = false;
};

/// An object, made of atomics, that children share with their parent.
template <class T>
class shared_with_children {
 public:
  shared_with_children() {
    void* memory = ::mmap(nullptr, sizeof(T), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (memory == MAP_FAILED) {
      throw std::bad_alloc{};
    }
    value_ = new (memory) T{};
  }
  shared_with_children(const shared_with_children&) = delete;
  shared_with_children& operator=(const shared_with_children&) = delete;
  ~shared_with_children() { ::munmap(value_, sizeof(T)); }

  T& operator*() const { return *value_; }
  T* operator->() const { return value_; }

 private:
  T* value_;
};

}  // namespace setcast::test
