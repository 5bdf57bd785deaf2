#pragma once

#include <setcast/fifo/detail/request.hpp>
#include <setcast/fifo/status.hpp>

/// The bodies of the operations that several layers offer.
namespace setcast::fifo::detail {

/// Has the machine broadcast a message, and finishes when that is delivered here.
template <class Machine>
class broadcast_operation final : public request {
 public:
  using result_type = message_id;

  broadcast_operation(Machine& machine, bytes data) : machine_(&machine) { payload = std::move(data); }
  message_id take_result() { return id; }

 private:
  void on_start() override { machine_->broadcast(*this); }
  Machine* machine_;
};

/// Finishes at once with the machine's status. It is an operation because only the strand may read that.
template <class Machine>
class status_operation final : public setcast::detail::operation {
 public:
  using result_type = decltype(std::declval<const Machine&>().status());

  explicit status_operation(const Machine& machine) : machine_(&machine) {}
  result_type take_result() { return std::move(result_); }
  [[nodiscard]] bool always_admitted() const override { return true; }

 private:
  void on_start() override {
    result_ = machine_->status();
    finish();
  }

  const Machine* machine_;
  result_type result_;
};

}  // namespace setcast::fifo::detail
