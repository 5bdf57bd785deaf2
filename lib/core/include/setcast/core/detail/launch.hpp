#pragma once

#include <setcast/core/detail/dispatcher.hpp>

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

template <class Operation, class Handler>
class call_with_handler final : public pending_call {
 public:
  call_with_handler(Operation body, Handler handler, const boost::asio::any_io_executor& io)
      : body_(std::move(body)),
        io_(&io),
        work_(work_for(boost::asio::get_associated_executor(handler, io))),
        handler_(std::move(handler)) {}

 private:
  using handler_executor = boost::asio::associated_executor_t<Handler, boost::asio::any_io_executor>;

  operation& body() override { return body_; }

  auto arguments(error_code error) {
    if constexpr (std::is_void_v<typename Operation::result_type>) {
      return std::tuple{error};
    } else {
      return std::tuple<error_code, typename Operation::result_type>{error, body_.take_result()};
    }
  }

  void complete(error_code error) override {
    const handler_executor target = boost::asio::get_associated_executor(handler_, *io_);
    auto upcall = [handler = std::move(handler_), results = arguments(error)]() mutable {
      // The slot belongs to the handler's executor, so this is the only safe place to clear it.
      boost::asio::get_associated_cancellation_slot(handler).clear();
      std::apply(std::move(handler), std::move(results));
    };
    if constexpr (std::is_same_v<handler_executor, boost::asio::any_io_executor>) {
      boost::asio::post(target, std::move(upcall));
    } else {
      // Posting straight to an executor such as `use_future`'s would start the system's threads.
      boost::asio::post(*io_, boost::asio::bind_executor(target, std::move(upcall)));
    }
    work_.reset();
  }

  Operation body_;
  const boost::asio::any_io_executor* io_;
  std::optional<decltype(work_for(std::declval<handler_executor>()))> work_;
  Handler handler_;
};

struct cancel_call {
  std::weak_ptr<pending_call> call;

  void operator()(boost::asio::cancellation_type type) const {
    using enum boost::asio::cancellation_type;
    if (auto pending = call.lock(); pending && type != none) {
      pending_call::cancel(std::move(pending), (type & (terminal | partial)) == none);
    }
  }
};

struct initiate_call {
  using executor_type = boost::asio::any_io_executor;

  std::shared_ptr<dispatcher> target;

  [[nodiscard]] executor_type get_executor() const noexcept { return target->executor(); }

  template <class Handler, class Operation>
  void operator()(Handler&& handler, Operation body, deadline limit) const {
    auto slot = boost::asio::get_associated_cancellation_slot(handler);
    auto call = std::make_shared<call_with_handler<Operation, std::decay_t<Handler>>>(
        std::move(body), std::forward<Handler>(handler), target->executor());
    if (slot.is_connected()) {
      slot.assign(cancel_call{call});
    }
    target->submit(std::move(call), limit);
  }
};

/// Every `async_` function of the library is this, with its own operation.
template <class Operation, class Token>
auto launch(std::shared_ptr<dispatcher> target, Operation body, deadline limit, Token&& token) {
  using signature = typename signature_for<typename Operation::result_type>::type;
  return boost::asio::async_initiate<Token, signature>(initiate_call{std::move(target)}, token,
                                                       std::move(body), limit);
}

}  // namespace setcast::detail
