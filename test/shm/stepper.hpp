#pragma once

#include <ucontext.h>

#include <atomic>
#include <exception>
#include <functional>
#include <utility>
#include <vector>

#ifdef __has_feature
#if __has_feature(address_sanitizer)
#define SETCAST_CLANG_ASAN
#endif
#endif

// AddressSanitizer must be told when the stack changes.
#if defined(__SANITIZE_ADDRESS__) || defined(SETCAST_CLANG_ASAN)
#include <sanitizer/common_interface_defs.h>
namespace setcast::test {
inline constexpr auto leaving_stack = __sanitizer_start_switch_fiber;
inline constexpr auto reached_stack = __sanitizer_finish_switch_fiber;
}  // namespace setcast::test
#else
namespace setcast::test {
inline void leaving_stack(void** /*saved*/, const void* /*to*/, std::size_t /*size_bytes*/) {}
inline void reached_stack(void* /*saved*/, const void** /*from*/, std::size_t* /*size_bytes*/) {}
}  // namespace setcast::test
#endif

namespace setcast::test {

/// Runs a function on a stack of its own, for a given number of loads and stores at a time. Destroying it is
/// a crash: the function makes no further access.
class stepper {
 public:
  explicit stepper(std::function<void()> body) : body_(std::move(body)) {
    (void)::getcontext(&own_);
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
      if (!self.crashing_) {
        self.body_();
      }
    } catch (...) {
      self.thrown_ = std::current_exception();
    }
    self.done_ = true;
    leaving_stack(nullptr, self.caller_stack_, self.caller_stack_bytes_);
    ::setcontext(&self.caller_);
  }

  void resume() {
    void* saved = nullptr;
    current = this;
    leaving_stack(&saved, stack_.data(), stack_.size());
    jump(caller_, own_);
    reached_stack(saved, nullptr, nullptr);
    current = nullptr;
  }

  void yield() {
    void* saved = nullptr;
    leaving_stack(&saved, caller_stack_, caller_stack_bytes_);
    jump(own_, caller_);
    arrived(saved);
  }

  /// This is `swapcontext`, about which AddressSanitizer warns.
  [[gnu::noinline]] static void jump(ucontext_t& from, const ucontext_t& to) {
    volatile bool back = false;
    (void)::getcontext(&from);
    if (!back) {
      back = true;
      ::setcontext(&to);
    }
  }

  void arrived(void* saved) { reached_stack(saved, &caller_stack_, &caller_stack_bytes_); }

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
