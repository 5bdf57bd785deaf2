#include <setcast/core/detail/dispatcher.hpp>

#include <boost/asio/execution_context.hpp>
#include <boost/asio/post.hpp>
#include <boost/asio/query.hpp>

#include <set>

namespace setcast::detail {

namespace asio = boost::asio;

/// A pending handler often owns the node that it waits on, through a coroutine frame. When the context is
/// destroyed with work outstanding this breaks the cycle, as Asio's own services do for sockets.
class dispatcher::shutdown_service final : public asio::execution_context::service {
 public:
  using key_type = shutdown_service;
  static inline asio::execution_context::id id;

  explicit shutdown_service(asio::execution_context& context) : service(context) {}

  void add(dispatcher* user) {
    const std::scoped_lock lock{mutex_};
    users_.insert(user);
  }

  void remove(dispatcher* user) {
    const std::scoped_lock lock{mutex_};
    users_.erase(user);
  }

 private:
  void shutdown() override {
    std::vector<std::shared_ptr<dispatcher>> alive;
    {
      const std::scoped_lock lock{mutex_};
      for (dispatcher* user : users_) {
        alive.push_back(user->weak_from_this().lock());
      }
    }
    for (const auto& user : alive) {
      if (user) {
        user->abandon();
      }
    }
  }

  std::mutex mutex_;
  std::set<dispatcher*> users_;
};

failure foreign_exception() {
  return {errc::application_failed, "something other than a std::exception was thrown"};
}

void pending_call::cancel(std::shared_ptr<pending_call> call, bool only_if_harmless) {
  using kind = dispatcher::command::kind;
  if (const auto home = call->home_.lock()) {
    home->enqueue({only_if_harmless ? kind::cancel_if_harmless : kind::cancel, std::move(call)});
  }
}

void pending_call::on_finish(error_code error) { started_on_->finish(*this, error); }

dispatcher::dispatcher(const asio::any_io_executor& executor, std::size_t max_pending_bytes,
                       deadline default_timeout)
    : executor_(executor),
      strand_(executor),
      timer_(strand_),
      service_(&asio::use_service<shutdown_service>(asio::query(executor, asio::execution::context))),
      max_pending_bytes_(max_pending_bytes),
      default_timeout_(default_timeout) {
  service_->add(this);
}

dispatcher::~dispatcher() { service_->remove(this); }

void dispatcher::submit(std::shared_ptr<pending_call> call, deadline limit) {
  call->home_ = weak_from_this();
  const deadline chosen = limit.is_default() ? default_timeout_ : limit;
  if (!chosen.is_default()) {
    call->expiry_ = chosen.expiry(clock());
  }
  enqueue({command::kind::start, std::move(call)});
}

void dispatcher::stop() { enqueue({command::kind::stop, nullptr}); }

std::string dispatcher::stop_reason() const {
  const std::scoped_lock lock{mutex_};
  return stop_reason_;
}

void dispatcher::enqueue(command next) {
  {
    const std::scoped_lock lock{mutex_};
    if (abandoned_) {
      return;
    }
    commands_.push_back(std::move(next));
    if (turn_posted_) {
      return;
    }
  }
  wake();
}

void dispatcher::wake() {
  {
    const std::scoped_lock lock{mutex_};
    if (abandoned_ || std::exchange(turn_posted_, true)) {
      return;
    }
  }
  asio::post(strand_, [self = shared_from_this()] { self->turn(); });
}

void dispatcher::turn() {
  {
    const std::scoped_lock lock{mutex_};
    turn_posted_ = false;
    taken_.swap(commands_);
  }
  for (command& next : taken_) {
    try {
      obey(next);
    } catch (const std::exception& cause) {
      fail(cause);
    } catch (...) {
      fail(foreign_exception());
    }
  }
  taken_.clear();

  // Expiry comes before the protocol's step, so that an update that is already late is never sent.
  const time_point now = clock();
  while (!calls_.empty() && calls_.begin()->expiry_ <= now) {
    calls_.begin()->body().finish(errc::timed_out);
  }

  time_point due = time_point::max();
  if (run_ != nullptr && !stopping_) {
    try {
      due = on_turn(now);
    } catch (const std::exception& cause) {
      fail(cause);
    } catch (...) {
      fail(foreign_exception());
    }
  }
  if (calls_.empty()) {
    timer_.cancel();
    armed_ = time_point::max();
    busy_.reset();
  } else {
    arm(std::min(due, calls_.begin()->expiry_));
  }
}

void dispatcher::obey(command& next) {
  if (next.what == command::kind::start) {
    start(std::move(next.call));
  } else if (next.what == command::kind::stop) {
    shut_down({}, "stopped on request");
  } else if (next.call->self_) {
    operation& body = next.call->body();
    if (&body == run_) {
      shut_down(errc::cancelled, "async_run was cancelled");
    } else if (next.what == command::kind::cancel || !body.irrevocable()) {
      body.finish(errc::cancelled);
    }
  }
}

void dispatcher::start(std::shared_ptr<pending_call> call) {
  constexpr std::size_t call_overhead_bytes = 512;
  pending_call& started = *call;
  operation& body = started.body();
  if (stopping_) {
    started.complete(errc::stopped);
    return;
  }
  // The call that crosses the bound is let in, so no size of message is refused for ever.
  if (!body.always_admitted()) {
    if (pending_bytes_ >= max_pending_bytes_) {
      started.complete(errc::overloaded);
      return;
    }
    started.charged_bytes_ = body.size_bytes() + call_overhead_bytes;
    pending_bytes_ += started.charged_bytes_;
  }
  if (!busy_) {
    busy_ = shared_from_this();
  }
  started.started_on_ = this;
  started.self_ = std::move(call);
  calls_.insert(calls_.end(), started);
  body.start(started);
}

void dispatcher::finish(pending_call& call, error_code error) {
  const std::shared_ptr<pending_call> last_use = std::move(call.self_);
  calls_.erase(calls_.iterator_to(call));
  pending_bytes_ -= call.charged_bytes_;
  call.complete(error);
}

void dispatcher::begin(run_operation& run) {
  if (run_ != nullptr) {
    run.finish(errc::already_running);
    return;
  }
  run_ = &run;
  on_run();
}

void dispatcher::fail(const std::exception& cause) {
  const auto* known = dynamic_cast<const failure*>(&cause);
  shut_down(known != nullptr ? known->code() : errc::application_failed, cause.what());
}

void dispatcher::shut_down(error_code error, const std::string& reason) {
  if (std::exchange(stopping_, true)) {
    return;
  }
  stop_error_ = error;
  {
    const std::scoped_lock lock{mutex_};
    stop_reason_ = reason;
  }
  for (auto next = calls_.begin(); next != calls_.end();) {
    operation& body = (next++)->body();
    if (&body != run_) {
      body.finish(errc::stopped);
    }
  }
  on_stop(error, reason);
}

void dispatcher::stopped() {
  if (run_ != nullptr) {
    std::exchange(run_, nullptr)->finish(stop_error_);
  }
  wake();
}

void dispatcher::arm(time_point when) {
  // A timer that fires early costs one idle turn, which is less than moving it in every turn.
  if (when >= armed_) {
    return;
  }
  armed_ = when;
  set_alarm(when);
}

time_point dispatcher::clock() const { return std::chrono::steady_clock::now(); }

void dispatcher::set_alarm(time_point when) {
  timer_.expires_at(when);
  timer_.async_wait([self = shared_from_this()](error_code error) {
    if (!error) {
      self->on_alarm();
    }
  });
}

void dispatcher::on_alarm() {
  armed_ = time_point::max();
  wake();
}

void dispatcher::abandon() {
  std::vector<command> dropped;
  {
    const std::scoped_lock lock{mutex_};
    abandoned_ = true;
    dropped.swap(commands_);
  }
  on_abandon();
  stopping_ = true;
  run_ = nullptr;
  calls_.clear_and_dispose([&dropped](pending_call* call) {
    call->body().unlink();
    dropped.push_back({command::kind::cancel, std::move(call->self_)});
  });
  busy_.reset();
}

}  // namespace setcast::detail
