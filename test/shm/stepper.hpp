#pragma once

#include <sanitizer/common_interface_defs.h>
#include <ucontext.h>

#include <atomic>
#include <exception>
#include <functional>
#include <utility>
#include <vector>

// Present only in a build with AddressSanitizer, which must be told when the stack changes.
#pragma weak __sanitizer_start_switch_fiber
#pragma weak __sanitizer_finish_switch_fiber

namespace setcast::test {

/// Runs a function on a stack of its own, for a given number of loads and stores at a time. Destroying it is
/// a crash: the function makes no further access.
class stepper {
 public:
  explicit stepper(std::function<void()> body) : body_(std::move(body)) {
    ::getcontext(&own_);
    own_.uc_stack.ss_sp = stack_.data();
    own_.uc_stack.ss_size = stack_.size();
    ::makecontext(&own_, &enter, 0);
  }
  stepper(const stepper&) = delete;
  stepper& operator=(const stepper&) = delete;

  ~stepper() {
    if (!done_) {
      crashing_ = true;
      resume();
    }
  }

  /// Passes on what the function throws.
  void run(std::uint64_t steps) {
    allowed_ = taken_ + steps;
    resume();
    if (thrown_) {
      std::rethrow_exception(thrown_);
    }
  }

  /// How many accesses the running function has made.
  static std::uint64_t steps_taken() { return current->taken_; }

  /// Comes before each access. Outside a stepper it does nothing.
  static void step() {
    if (stepper* self = current) {
      if (self->taken_ == self->allowed_) {
        self->yield();
      }
      if (self->crashing_) {
        throw crash{};
      }
      ++self->taken_;
    }
  }

  /// Calls `observe` at this instant, with nothing interleaved.
  static void at_once(const std::function<void()>& observe) {
    stepper* const self = std::exchange(current, nullptr);
    observe();
    current = self;
  }

 private:
  struct crash : std::exception {};

  static void enter() {
    stepper& self = *current;
    self.arrived(nullptr);
    try {
      self.body_();
    } catch (...) {
      self.thrown_ = std::current_exception();
    }
    self.done_ = true;
    leaving(nullptr, self.caller_stack_, self.caller_stack_bytes_);
    ::setcontext(&self.caller_);
  }

  void resume() {
    void* saved = nullptr;
    current = this;
    leaving(&saved, stack_.data(), stack_.size());
    jump(caller_, own_);
    if (&__sanitizer_finish_switch_fiber != nullptr) {
      __sanitizer_finish_switch_fiber(saved, nullptr, nullptr);
    }
    current = nullptr;
  }

  void yield() {
    void* saved = nullptr;
    leaving(&saved, caller_stack_, caller_stack_bytes_);
    jump(own_, caller_);
    arrived(saved);
  }

  /// This is `swapcontext`, about which AddressSanitizer warns.
  [[gnu::noinline]] static void jump(ucontext_t& from, const ucontext_t& to) {
    volatile bool back = false;
    ::getcontext(&from);
    if (!back) {
      back = true;
      ::setcontext(&to);
    }
  }

  static void leaving(void** saved, const void* to_stack, std::size_t size_bytes) {
    if (&__sanitizer_start_switch_fiber != nullptr) {
      __sanitizer_start_switch_fiber(saved, to_stack, size_bytes);
    }
  }

  void arrived(void* saved) {
    if (&__sanitizer_finish_switch_fiber != nullptr) {
      __sanitizer_finish_switch_fiber(saved, &caller_stack_, &caller_stack_bytes_);
    }
  }

  static inline stepper* current = nullptr;

  std::function<void()> body_;
  std::vector<char> stack_ = std::vector<char>(std::size_t{128} << 10U);
  ucontext_t own_{};
  ucontext_t caller_{};
  const void* caller_stack_ = nullptr;
  std::size_t caller_stack_bytes_ = 0;
  std::uint64_t taken_ = 0;
  std::uint64_t allowed_ = 0;
  bool crashing_ = false;
  bool done_ = false;
  std::exception_ptr thrown_;
};

/// A shared word that offers nothing but loads and stores, each of which is one step.
class stepped_word {
 public:
  [[nodiscard]] std::uint64_t load(std::memory_order /*order*/ = std::memory_order_seq_cst) const {
    stepper::step();
    return value_;
  }

  void store(std::uint64_t value, std::memory_order /*order*/ = std::memory_order_seq_cst) {
    stepper::step();
    value_ = value;
    if (after_store) {
      stepper::at_once(after_store);
    }
  }

  static inline std::function<void()> after_store;

 private:
  std::uint64_t value_ = 0;
};

}  // namespace setcast::test
