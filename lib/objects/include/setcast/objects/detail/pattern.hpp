#pragma once

#include <setcast/objects/detail/engine.hpp>

namespace setcast::detail {

/// One object of one node.
struct object_place {
  engine* home = nullptr;
  const registered_type* type = nullptr;
  bytes key;
};

/// Begins the message that carries an update of the object.
std::string message_for(std::string_view key);

/// The paper's Pattern 1, which every operation on an object follows: a barrier if it needs one, a broadcast
/// if it needs one, and then a look at the local state.
class pattern : public request {
 public:
  struct plan {
    bool barrier = false;
    /// Whether it looks at the state before any broadcast, and so must see this member's deferred updates.
    bool reads_first = false;
    bool broadcasts = false;
    /// Whether it completes without waiting for its broadcast.
    bool deferred = false;
  };

  pattern(object_place place, plan steps) : place_(std::move(place)), plan_(steps) {}

 protected:
  [[nodiscard]] const object_place& place() const { return place_; }

 private:
  enum class stage : std::uint8_t { after_deferred, synchronizing, broadcasting };

  /// Sets `payload`, unless that was done at the call.
  virtual void make_update(const instance& object) = 0;
  virtual void make_result(const instance& object) = 0;
  [[nodiscard]] virtual bool has_result() const = 0;

  void on_start() final;
  void resume() final;
  void synchronize();
  void broadcast();
  [[nodiscard]] error_code look(void (pattern::*step)(const instance&));

  object_place place_;
  plan plan_;
  stage stage_ = stage::after_deferred;
};

template <class Steps, class State>
struct result_of_steps {
  using type = void;
};
template <class Steps, class State>
  requires requires(Steps& steps, const State& state) { steps.result(state); }
struct result_of_steps<Steps, State> {
  using type = std::remove_cvref_t<decltype(std::declval<Steps&>().result(std::declval<const State&>()))>;
};

/// The pattern with the steps that `object::async_perform` describes.
template <object_type Type, class Steps>
class pattern_with final : public pattern {
  using state = typename Type::state;
  static constexpr bool blind_update = requires(Steps& steps) { steps.make_update(); };
  static constexpr bool informed_update =
      requires(Steps& steps, const state& now) { steps.make_update(now); };
  static constexpr bool looks = requires(Steps& steps, const state& now) { steps.result(now); };

  // Steps that fit none of the forms would otherwise be skipped in silence.
  static_assert(
      blind_update || informed_update || !requires { &Steps::make_update; },
      "make_update must take nothing, or the state by const reference");
  static_assert(looks || !requires { &Steps::result; }, "result must take the state by const reference");
  static_assert(!requires(Steps& steps) { steps.barrier(); }, "barrier must be a bool, not a function");
  static_assert(blind_update || informed_update || looks, "steps need a public make_update or result");

 public:
  using result_type = typename result_of_steps<Steps, state>::type;

  pattern_with(object_place where, Steps steps, bool deferred = false)
      : pattern(std::move(where),
                {wants_barrier(steps), !blind_update, blind_update || informed_update, deferred}),
        steps_(std::move(steps)) {
    if constexpr (blind_update) {
      encode(steps_.make_update());
    }
  }

  auto take_result() { return std::move(result_); }

  [[nodiscard]] std::size_t size_bytes() const override {
    if constexpr (requires { steps_.size_bytes(); }) {
      return std::max(payload.size(), place().key.size() + steps_.size_bytes());
    } else {
      return std::max(payload.size(), place().key.size());
    }
  }

 private:
  static bool wants_barrier(const Steps& steps) {
    if constexpr (requires { steps.barrier; }) {
      return steps.barrier;
    } else {
      return false;
    }
  }

  static const state& state_of(const instance& object) {
    return static_cast<const instance_of<Type>&>(object).state();
  }

  void encode(const typename Type::update& update) {
    std::string message = message_for(place().key.view());
    codec<typename Type::update>::encode(update, message);
    payload = std::move(message);
  }

  void make_update(const instance& object) override {
    if constexpr (informed_update && !blind_update) {
      encode(steps_.make_update(state_of(object)));
    }
  }

  void make_result(const instance& object) override {
    if constexpr (!std::is_void_v<result_type>) {
      result_ = steps_.result(state_of(object));
    } else if constexpr (looks) {
      steps_.result(state_of(object));
    }
  }

  [[nodiscard]] bool has_result() const override { return looks; }

  Steps steps_;
  std::conditional_t<std::is_void_v<result_type>, bool, result_type> result_{};
};

/// The same for all objects at once, with no broadcast. `Result` is `view`, or void for the barrier alone.
template <class Result>
class view_operation final : public request {
 public:
  using result_type = Result;

  view_operation(engine& home, bool barrier) : home_(&home), barrier_(barrier) {}
  view take_result() { return std::move(result_); }

 private:
  void on_start() override {
    if (!home_->wait_for_deferred(*this, std::nullopt)) {
      resume();
    }
  }

  void resume() override {
    if (std::exchange(synchronized_, true)) {
      if constexpr (!std::is_void_v<Result>) {
        result_ = view{home_->objects()};
      }
      finish();
    } else if (barrier_) {
      home_->port().barrier(*this);
    } else {
      home_->port().catch_up(*this);
    }
  }

  engine* home_;
  bool barrier_;
  bool synchronized_ = false;
  view result_;
};

class node_status_operation final : public operation {
 public:
  using result_type = status;

  explicit node_status_operation(const engine& home) : home_(&home) {}
  status take_result() { return std::move(result_); }
  [[nodiscard]] bool always_admitted() const override { return true; }

 private:
  void on_start() override {
    result_ = home_->status();
    finish();
  }

  const engine* home_;
  status result_;
};

}  // namespace setcast::detail
