#pragma once

#include <setcast/core/deadline.hpp>
#include <setcast/core/detail/operation.hpp>

#include <boost/asio/any_io_executor.hpp>
#include <boost/asio/basic_waitable_timer.hpp>
#include <boost/asio/strand.hpp>
#include <boost/intrusive/set.hpp>

#include <memory>
#include <mutex>
#include <vector>

namespace setcast::detail {

using strand = boost::asio::strand<boost::asio::any_io_executor>;
using timer = boost::asio::basic_waitable_timer<std::chrono::steady_clock,
                                                boost::asio::wait_traits<std::chrono::steady_clock>, strand>;

class dispatcher;

/// Stands in for whatever a user's code threw that is no `std::exception`.
failure foreign_exception();

/// An operation together with its caller's completion handler.
class pending_call : public operation::owner {
 public:
  pending_call() = default;
  pending_call(const pending_call&) = delete;
  pending_call& operator=(const pending_call&) = delete;
  virtual ~pending_call() = default;

  /// Thread-safe. With `only_if_harmless`, an operation that may take effect is left to finish.
  static void cancel(std::shared_ptr<pending_call> call, bool only_if_harmless);

 private:
  friend dispatcher;

  virtual operation& body() = 0;
  /// Posts the handler. Called once.
  virtual void complete(error_code error) = 0;
  void on_finish(error_code error) final;

  std::weak_ptr<dispatcher> home_;
  dispatcher* started_on_ = nullptr;
  /// Set from the start of the operation to its finish.
  std::shared_ptr<pending_call> self_;
  time_point expiry_ = time_point::max();
  std::size_t charged_bytes_ = 0;
  boost::intrusive::set_member_hook<> hook_;
};

/// What every layer's asynchronous shell has in common. It takes calls from any thread, runs them on one
/// strand in turns, enforces deadlines and the bound on waiting calls, and finishes each exactly once.
class dispatcher : public std::enable_shared_from_this<dispatcher> {
 public:
  /// The body of `async_run`.
  class run_operation final : public operation {
   public:
    using result_type = void;
    explicit run_operation(dispatcher& target) : target_(&target) {}
    [[nodiscard]] bool always_admitted() const override { return true; }

   private:
    void on_start() override { target_->begin(*this); }
    dispatcher* target_;
  };

  dispatcher(const boost::asio::any_io_executor& executor, std::size_t max_pending_bytes,
             deadline default_timeout);
  dispatcher(const dispatcher&) = delete;
  dispatcher& operator=(const dispatcher&) = delete;
  virtual ~dispatcher();

  // These four are thread-safe.
  [[nodiscard]] const boost::asio::any_io_executor& executor() const { return executor_; }
  void submit(std::shared_ptr<pending_call> call, deadline limit);
  void stop();
  [[nodiscard]] std::string stop_reason() const;

 protected:
  [[nodiscard]] const strand& serial() const { return strand_; }

  // These are for the strand.
  /// Asks for a turn. Whatever else is ready to run comes first, so that one turn serves many events.
  void wake();
  /// Stops, and has `async_run` end with the exception's error.
  void fail(const std::exception& cause);
  /// Reports that what `on_stop` began is over.
  void stopped();
  void on_alarm();

 private:
  friend pending_call;
  class shutdown_service;

  virtual void on_run() = 0;
  /// Returns when the next turn is due even if nothing happens.
  virtual time_point on_turn(time_point now) = 0;
  /// Must lead to `stopped()`.
  virtual void on_stop(error_code error, const std::string& reason) = 0;
  /// The execution context is being destroyed: nothing may be posted to it after this returns.
  virtual void on_abandon() {}
  /// The simulator has a clock of its own. The first of these is called from any thread; the second must lead
  /// to `on_alarm()`.
  [[nodiscard]] virtual time_point clock() const;
  virtual void set_alarm(time_point when);

  struct command {
    enum class kind : unsigned char { start, cancel, cancel_if_harmless, stop };
    kind what;
    std::shared_ptr<pending_call> call;
  };

  struct by_expiry {
    bool operator()(const pending_call& a, const pending_call& b) const { return a.expiry_ < b.expiry_; }
  };

  void enqueue(command next);
  void turn();
  void obey(command& next);
  void start(std::shared_ptr<pending_call> call);
  void finish(pending_call& call, error_code error);
  void begin(run_operation& run);
  void shut_down(error_code error, const std::string& reason);
  void arm(time_point when);
  void abandon();

  boost::asio::any_io_executor executor_;
  strand strand_;
  timer timer_;
  shutdown_service* service_;
  const std::size_t max_pending_bytes_;
  const deadline default_timeout_;

  mutable std::mutex mutex_;
  std::vector<command> commands_;
  bool turn_posted_ = false;
  bool abandoned_ = false;
  std::string stop_reason_;

  std::vector<command> taken_;
  boost::intrusive::multiset<
      pending_call, boost::intrusive::compare<by_expiry>,
      boost::intrusive::member_hook<pending_call, boost::intrusive::set_member_hook<>, &pending_call::hook_>>
      calls_;
  /// Keeps this alive while any call is pending.
  std::shared_ptr<dispatcher> busy_;
  std::size_t pending_bytes_ = 0;
  time_point armed_ = time_point::max();
  run_operation* run_ = nullptr;
  bool stopping_ = false;
  error_code stop_error_;
};

}  // namespace setcast::detail
