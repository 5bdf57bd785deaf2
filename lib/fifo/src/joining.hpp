#pragma once

#include "membership.hpp"

namespace setcast::fifo::detail {

/// How a member that may have forgotten something comes to hold all that it ever reported or sent.
///
/// The first round has every other member cut its old incarnation off. Only then does the second ask what
/// they hold: before, a vote or a message of the old incarnation could still be on its way to one of them.
class joining {
 public:
  joining(context& shared, membership& members);

  void on_ask(member_id peer, reader& in);
  void on_answer(member_id peer, reader& in);
  void on_link_down(member_id peer);
  void step();

  [[nodiscard]] std::vector<member_id> waiting_for() const;

 private:
  enum class stage : std::uint8_t { first_round, second_round, fetching, storing };
  enum class round_id : std::uint64_t {};

  struct question {
    round_id round;
    /// The answer waits for this, so that the incarnations and all that was received are durable.
    ticket stored;
  };
  struct peer_state {
    std::optional<question> owed;
    bool asked = false;
    std::optional<counts> answer;
  };

  void answer(member_id peer);
  void advance();
  void begin_round(stage next);
  void tell_operator();

  context& c_;
  membership& membership_;
  per_member<peer_state> peers_;
  stage stage_ = stage::first_round;
  round_id round_{};
  /// What the present round passes on.
  incarnations passed_on_;
  ticket flag_stored_{};
  time_point next_notice_;
};

}  // namespace setcast::fifo::detail
