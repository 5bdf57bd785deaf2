#pragma once

#include <setcast/fifo/application.hpp>
#include <setcast/sim/violation.hpp>

#include <map>
#include <optional>
#include <vector>

namespace setcast::sim {

/// One life of one member, from a start to a crash. The caller numbers them as it likes.
enum class process_id : std::uint32_t {};

enum class broadcast_kind : std::uint8_t { fifo, scd };

/// Follows a run of a broadcast, and throws `violation` at the first event that breaks one of these rules:
///
/// - Validity: only messages that were broadcast are delivered.
/// - Integrity: no process delivers a message twice.
/// - FIFO order: each origin's messages are delivered in the order sent.
/// - MS-Ordering, for SCD-broadcast: no two processes deliver two messages in opposite orders. So of all that
///   any two have delivered, one contains the other.
///
/// It knows messages by their payloads, so no two broadcasts may have the same one.
class delivery_checker {
 public:
  explicit delivery_checker(broadcast_kind kind = broadcast_kind::scd) : kind_(kind) {}

  void on_broadcast(process_id caller, member_id origin, std::string_view payload);
  /// The caller gave up. With `not_applied` the message must never be delivered; else it may be.
  void on_given_up(std::string_view payload, bool not_applied);
  /// The broadcast succeeded, so its caller must have delivered it.
  void on_completed(std::string_view payload, const message_id& id);

  void on_deliver(process_id receiver, std::span<const fifo::message> set);
  /// The process installed a checkpoint, which counts as one set.
  void on_checkpoint(process_id receiver, const counts& cut);

  /// Checks the last rule, once all has come to rest. Each survivor must have delivered whatever a survivor
  /// broadcast (the paper's Termination-1), and whatever any process delivered (Termination-2).
  void check_termination(std::span<const process_id> survivors) const;

  /// These count each origin's messages, where a cut counts its batches. They have `max_members` elements.
  [[nodiscard]] counts delivered_by(process_id receiver) const;
  [[nodiscard]] const counts& delivered_anywhere() const { return anywhere_; }

 private:
  struct sent {
    process_id caller{};
    member_id origin{};
    std::size_t call_order = 0;
    bool given_up = false;
    bool not_applied = false;
    /// Its place among its origin's delivered messages.
    std::optional<std::size_t> place{};
  };
  struct logged {
    message_id id;
    std::size_t call_order = 0;
  };
  struct prefix {
    counts messages;
    process_id receiver{};
  };

  sent& find(std::string_view payload);
  void check_one(process_id receiver, const fifo::message& message, counts& delivered);
  void advance(process_id receiver, const counts& delivered);
  void check_comparable(const prefix& a, const prefix& b) const;

  broadcast_kind kind_;
  std::map<std::string, sent, std::less<>> sent_;
  std::array<std::vector<logged>, max_members> logs_;
  std::map<process_id, counts> delivered_;
  counts anywhere_{max_members};
  /// All that any process has ever delivered up to the end of a set, by the number of messages in it.
  std::map<std::uint64_t, prefix> chain_;
};

}  // namespace setcast::sim
