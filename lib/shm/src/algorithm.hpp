#pragma once

#include <setcast/core/detail/invariant.hpp>
#include <setcast/core/detail/members.hpp>
#include <setcast/fifo/application.hpp>

#include <optional>
#include <vector>

namespace setcast::shm::detail {

enum class progress_result : std::uint8_t {
  /// Everything that had been sent before the call is delivered.
  done,
  /// The sink is full.
  paused,
  /// A message that is due has been overwritten. The member must load a checkpoint, and call `skip_to`.
  lapped,
};

/// SCD-broadcast on shared memory: the paper's last algorithm, in bounded space. It uses two snapshot
/// objects. In such an object each member writes a value of its own, and anyone can read all the values as
/// they stood at one instant.
///
/// In the first, SENT, each member publishes how many messages it has sent; the messages themselves are in a
/// store. In the second, SETS_SEQ, it publishes its cut. (The paper keeps all the messages and all the
/// delivered sets in them.) A member delivers up to each of its peers' cuts in turn, and then up to a
/// snapshot of SENT.
///
/// Every cut was once a snapshot of SENT. Snapshots are atomic and counts only grow, so of any two cuts one
/// covers the other. Therefore no two members deliver a pair of messages in opposite orders (the paper's
/// MS-Ordering), even if a member skips cuts or starts again.
///
///     Sent:  write(std::uint64_t)             snapshot() -> counts
///     Cuts:  write(counts)                    snapshot() -> std::vector<counts>
///     Store: append(number, bytes)            read(origin, number) -> std::optional<bytes>
///     Sink:  deliver(span of fifo::message)   full() -> bool
///
/// One thread at a time makes the calls, which stands for the paper's local mutex.
template <class Sent, class Cuts, class Store>
class algorithm {
 public:
  algorithm(member_id self, Sent& sent, Cuts& cuts, Store& store)
      : sent_(&sent), cuts_(&cuts), store_(&store) {
    // An earlier life's message either reached SENT, and keeps its number, or was never seen by anyone.
    const counts now = sent.snapshot();
    last_sent_ = now[self];
    delivered_ = counts{now.size()};
  }

  [[nodiscard]] std::uint64_t last_sent() const { return last_sent_; }
  [[nodiscard]] const counts& delivered() const { return delivered_; }

  /// Stores a message, and then counts it in SENT. This is line 1 in the paper, up to its call of `progress`.
  void send(const bytes& message) {
    store_->append(++last_sent_, message);
    sent_->write(last_sent_);
  }

  /// Delivers all that has been sent so far (lines 3 to 11).
  template <class Sink>
  progress_result progress(Sink& sink) {
    const progress_result result = catch_up(sink);
    return result == progress_result::done ? deliver_up_to(sent_->snapshot(), sink) : result;
  }

  /// Moves the cut forward and publishes it. Loading a checkpoint at `cut` counts as delivering one large
  /// set.
  void skip_to(const counts& cut) {
    setcast::detail::invariant(cut.covers(delivered_), "delivered cuts form a chain");
    delivered_ = cut;
    cuts_->write(cut);
  }

 private:
  /// Delivers up to each peer's cut that is ahead of ours, the nearest first (lines 12 to 17).
  template <class Sink>
  progress_result catch_up(Sink& sink) {
    std::vector<counts> cuts = cuts_->snapshot();
    std::erase_if(cuts, [this](const counts& cut) { return delivered_.covers(cut); });
    std::ranges::sort(cuts, {}, &counts::total);
    for (const counts& cut : cuts) {
      if (const progress_result result = deliver_up_to(cut, sink); result != progress_result::done) {
        return result;
      }
    }
    return progress_result::done;
  }

  /// Delivers the messages between our cut and `cut` as one set (lines 6 to 10, and 14 to 16).
  template <class Sink>
  progress_result deliver_up_to(const counts& cut, Sink& sink) {
    if (delivered_.covers(cut)) {
      return progress_result::done;
    }
    if (sink.full()) {
      return progress_result::paused;
    }
    std::vector<fifo::message> to_deliver;
    for (const member_id origin : setcast::detail::all_members(cut.size())) {
      for (std::uint64_t number = delivered_[origin] + 1; number <= cut[origin]; ++number) {
        std::optional<bytes> message = store_->read(origin, number);
        if (!message) {
          return progress_result::lapped;
        }
        to_deliver.push_back({{origin, sequence_number{number}}, std::move(*message)});
      }
    }
    skip_to(cut);
    sink.deliver(to_deliver);
    return progress_result::done;
  }

  Sent* sent_;
  Cuts* cuts_;
  Store* store_;
  std::uint64_t last_sent_ = 0;
  counts delivered_;
};

}  // namespace setcast::shm::detail
