#pragma once

#include <setcast/core/detail/dispatcher.hpp>
#include <setcast/core/token.hpp>

#include <boost/asio/associated_allocator.hpp>
#include <boost/asio/associated_cancellation_slot.hpp>
#include <boost/asio/associated_executor.hpp>
#include <boost/asio/async_result.hpp>
#include <boost/asio/bind_executor.hpp>
#include <boost/asio/cancellation_type.hpp>
#include <boost/asio/executor_work_guard.hpp>
#include <boost/asio/post.hpp>

#include <optional>
#include <tuple>

namespace setcast::detail {

/// The completion signature of an operation with this result.
template <class Result>
struct signature_for {
  using type = void(error_code, Result);
};
template <>
struct signature_for<void> {
  using type = void(error_code);
};

/// Keeps the executor's context from running out of work. A work guard alone would not do: in Boost 1.81 it
/// does not compile for a strand of `any_io_executor`.
template <class Executor>
auto work_for(const Executor& executor) {
  if constexpr (boost::asio::execution::is_executor<Executor>::value) {
    return boost::asio::prefer(executor, boost::asio::execution::outstanding_work_t::tracked);
  } else {
    return boost::asio::make_work_guard(executor);
  }
}

/// Calls a handler with its results.
template <class Handler, class Results>
struct upcall {
  using allocator_type = boost::asio::associated_allocator_t<Handler>;
  [[nodiscard]] allocator_type get_allocator() const noexcept {
    return boost::asio::get_associated_allocator(handler);
  }

  void operator()() {
    // The slot belongs to the handler's executor, so this is the only safe place to clear it.
    boost::asio::get_associated_cancellation_slot(handler).clear();
    std::apply(std::move(handler), std::move(results));
  }

  Results results;
  Handler handler;
};

/// The `pending_call` for one type of operation and one type of handler.
template <class Operation, class Handler>
class call_with_handler final : public pending_call {
 public:
  static pointer create(call_id id, Operation body, Handler handler, const boost::asio::any_io_executor& io) {
    allocator source{boost::asio::get_associated_allocator(handler)};
    const auto free = [&source](call_with_handler* unused) { traits::deallocate(source, unused, 1); };
    std::unique_ptr<call_with_handler, decltype(free)> memory{traits::allocate(source, 1), free};
    ::new (memory.get()) call_with_handler{id, std::move(body), std::move(handler), io, source};
    return pointer{memory.release()};
  }

 private:
  using result_type = typename Operation::result_type;
  using results = std::conditional_t<std::is_void_v<result_type>, std::tuple<error_code>,
                                     std::tuple<error_code, result_type>>;
  using handler_executor = boost::asio::associated_executor_t<Handler, boost::asio::any_io_executor>;
  using traits = typename std::allocator_traits<
      boost::asio::associated_allocator_t<Handler>>::template rebind_traits<call_with_handler>;
  using allocator = typename traits::allocator_type;

  call_with_handler(call_id id, Operation&& body, Handler&& handler, const boost::asio::any_io_executor& io,
                    const allocator& source)
      : pending_call(id),
        body_(std::in_place, std::move(body)),
        io_(&io),
        work_(work_for(boost::asio::get_associated_executor(handler, io))),
        allocator_(source),
        handler_(std::move(handler)) {}

  operation& body() override { return *body_; }

  void destroy() noexcept override {
    // The handler may own the memory of this call, so it is kept until that memory has been given back.
    [[maybe_unused]] const Handler handler{std::move(handler_)};
    allocator source = allocator_;
    this->~call_with_handler();
    traits::deallocate(source, this, 1);
  }

  results take_results(error_code error) {
    if constexpr (std::is_void_v<result_type>) {
      return results{error};
    } else {
      return results{error, body_->take_result()};
    }
  }

  void complete(pointer self, error_code error) override {
    const boost::asio::any_io_executor& io = *io_;
    const handler_executor target = boost::asio::get_associated_executor(handler_, io);
    results_.emplace(take_results(error));
    body_.reset();
    if constexpr (std::is_same_v<handler_executor, boost::asio::any_io_executor>) {
      post_to(target, std::move(self));
    } else {
      [[maybe_unused]] const auto work = std::move(work_);
      // Posting straight to an executor such as `use_future`'s would start the system's threads.
      boost::asio::post(io, boost::asio::bind_executor(target, release(std::move(self))));
    }
  }

  void call_handler(pointer self) override { release(std::move(self))(); }

  /// Frees this call, as Asio requires before a handler runs, and returns what is left to do.
  upcall<Handler, results> release(pointer self) {
    upcall<Handler, results> next{std::move(*results_), std::move(handler_)};
    self.reset();
    return next;
  }

  /// The operation lives until it finishes, on the strand. Its results live from then on.
  std::optional<Operation> body_;
  std::optional<results> results_;
  const boost::asio::any_io_executor* io_;
  decltype(work_for(std::declval<handler_executor>())) work_;
  [[no_unique_address]] allocator allocator_;
  Handler handler_;
};

/// Sits in a handler's cancellation slot, and passes the strongest kind that was signalled to the dispatcher.
struct cancel_call {
  std::weak_ptr<dispatcher> home;
  call_id id;

  void operator()(boost::asio::cancellation_type type) const {
    using enum boost::asio::cancellation_type;
    if (const auto target = home.lock(); target && type != none) {
      const interruption weaker = (type & partial) != none ? interruption::partial : interruption::total;
      target->cancel(id, (type & terminal) != none ? interruption::terminal : weaker);
    }
  }
};

/// Joins an operation to its handler and submits it. Asio calls this when the token says to start.
struct initiate_call {
  using executor_type = boost::asio::any_io_executor;

  std::shared_ptr<dispatcher> target;

  [[nodiscard]] executor_type get_executor() const noexcept { return target->executor(); }

  template <class Handler, class Operation>
  void operator()(Handler&& handler, Operation body, deadline limit) const {
    auto slot = boost::asio::get_associated_cancellation_slot(handler);
    const call_id id = slot.is_connected() ? target->new_call_id() : call_id::none;
    auto call = call_with_handler<Operation, std::decay_t<Handler>>::create(
        id, std::move(body), std::forward<Handler>(handler), target->executor());
    if (slot.is_connected()) {
      slot.assign(cancel_call{target, id});
    }
    target->submit(std::move(call), limit);
  }
};

/// Hands the operation to the token. A handler with the wrong parameters gets one sentence, not Asio's
/// errors.
template <class Token, class Operation>
auto initiate(initiate_call start, Operation& body, deadline limit, std::remove_reference_t<Token>& token) {
  using signature = typename signature_for<typename Operation::result_type>::type;
  if constexpr (requires {
                  boost::asio::async_initiate<Token, signature>(std::move(start), token, std::move(body),
                                                                limit);
                }) {
    return boost::asio::async_initiate<Token, signature>(std::move(start), token, std::move(body), limit);
  } else {
    static_assert(std::is_void_v<Token>,
                  "the last argument must be a deadline, a completion token, or a handler that takes an "
                  "error_code and then the operation's result, if it has one");
  }
}

/// Every `async_` function of the library calls this with its own operation, and with the last two arguments
/// of its caller (see token.hpp). If `limit` turns out to be the token, the deadline is `otherwise`.
template <class Operation, class Limit, class Token>
auto launch(std::shared_ptr<dispatcher> target, Operation body, Limit&& limit, Token&& token,
            deadline otherwise = {}) {
  if constexpr (completion_token<Limit>) {
    return detail::initiate<Limit>({std::move(target)}, body, otherwise, limit);
  } else {
    return detail::initiate<Token>({std::move(target)}, body, std::forward<Limit>(limit), token);
  }
}

}  // namespace setcast::detail
