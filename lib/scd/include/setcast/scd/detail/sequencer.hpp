#pragma once

#include <setcast/fifo/detail/replicator.hpp>
#include <setcast/scd/detail/barriers.hpp>
#include <setcast/scd/detail/cut_rule.hpp>
#include <setcast/scd/detail/offers.hpp>

namespace setcast::scd::detail {

struct tuning {
  /// How many batches, and how many barrier rounds, may be in flight over long links.
  std::size_t window = 4;
  /// Over links with a shorter round trip, a frame costs more than the wait that it would save.
  duration long_round_trip = std::chrono::milliseconds{1};
  /// Of each member.
  std::size_t max_reports = 32;
};

/// SCD-broadcast in message passing: Algorithm 1, with the reports of FIFO broadcast as its FORWARDs.
class sequencer final : public fifo::detail::layer, public port {
 public:
  sequencer(const fifo::detail::settings& config, fifo::application& app, tuning limits = {});

  void broadcast(request& call) override;
  void barrier(request& call) override { barriers_.add(call); }
  void catch_up(request& call) override { barriers_.catch_up(call); }
  [[nodiscard]] fifo::status status() const override { return core().status(); }
  [[nodiscard]] std::size_t max_message_bytes() const override { return core().config().max_message_bytes; }

  /// How many of the sets delivered here went as far as they did thanks to a peer's cut.
  [[nodiscard]] std::uint64_t adoptions() const { return adoptions_; }

 private:
  void advance(time_point now) override;
  void on_report(member_id member, const counts& holdings, std::string_view note) override;
  [[nodiscard]] bool has_news(member_id peer) const override;
  void write_note(member_id peer, std::string& out) override;
  void on_link_down(member_id peer) override;
  void on_new_incarnation(member_id member) override;

  void deliver();
  void watch_progress(time_point now);
  void send(time_point now);
  [[nodiscard]] bool long_links() const { return core().round_trip() >= limits_.long_round_trip; }
  [[nodiscard]] std::size_t window() const;

  tuning limits_;
  setcast::detail::per_member<report_chain> reports_;
  offers offers_;
  barriers barriers_;

  request_list queued_;
  request_list sent_;
  time_point last_sent_;

  std::vector<fifo::message> messages_;
  std::uint64_t adoptions_ = 0;
  /// Since when something held has waited with nothing being delivered.
  std::optional<time_point> waiting_since_;
  bool stuck_ = false;
};

}  // namespace setcast::scd::detail
