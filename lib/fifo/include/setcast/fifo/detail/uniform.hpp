#pragma once

#include <setcast/fifo/detail/cut_chain.hpp>
#include <setcast/fifo/detail/request.hpp>

namespace setcast::fifo::detail {

/// Uniform reliable FIFO broadcast: whatever one member delivers, even one that then dies, all deliver, and
/// each origin's messages in the order sent. A message is delivered once it is held here and a majority
/// report it.
///
/// With an application, whose checkpoints hold a state, a `cut_chain` chooses what to deliver instead.
class uniform final : public layer {
 public:
  uniform(const settings& config, application& app);

  void broadcast(request& call);

 private:
  void advance(time_point now) override;
  void on_report(member_id member, const counts& holdings, std::string_view note) override;
  [[nodiscard]] bool has_news(member_id peer) const override { return chain_ && chain_->has_news(peer); }
  void write_note(member_id peer, std::string& out) override;
  void on_link_down(member_id peer) override;
  void on_new_incarnation(member_id member) override;

  [[nodiscard]] counts held_by_a_majority() const;
  void send();

  std::optional<cut_chain> chain_;
  /// The broadcasts that wait for a number, and those that wait to be delivered.
  request_list queued_;
  request_list sent_;
};

}  // namespace setcast::fifo::detail
