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

template <class Operation, class Handler>
class call_with_handler final : public pending_call {
 public:
  call_with_handler(Operation body, Handler handler, const boost::asio::any_io_executor& io)
      : body_(std::move(body)),
        io_(&io),
        work_(boost::asio::get_associated_executor(handler, io)),
        handler_(std::move(handler)) {}

 private:
  operation& body() override { return body_; }

  auto arguments(error_code error) {
    if constexpr (std::is_void_v<typename Operation::result_type>) {
      return std::tuple{error};
    } else {
      return std::tuple<error_code, typename Operation::result_type>{error, body_.take_result()};
    }
  }

  void complete(error_code error) override {
    auto upcall = [handler = std::move(handler_), results = arguments(error)]() mutable {
      // The slot belongs to the handler's executor, so this is the only safe place to clear it.
      boost::asio::get_associated_cancellation_slot(handler).clear();
      std::apply(std::move(handler), std::move(results));
    };
    boost::asio::post(*io_, boost::asio::bind_executor(work_.get_executor(), std::move(upcall)));
    work_.reset();
  }

  Operation body_;
  const boost::asio::any_io_executor* io_;
  boost::asio::executor_work_guard<boost::asio::associated_executor_t<Handler, boost::asio::any_io_executor>>
      work_;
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
