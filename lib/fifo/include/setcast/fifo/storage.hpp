#pragma once

#include <setcast/core/bytes.hpp>
#include <setcast/core/counts.hpp>
#include <setcast/core/ids.hpp>

#include <atomic>
#include <functional>
#include <optional>
#include <span>
#include <variant>

namespace setcast::fifo {

/// Replaces the member's metadata: who it is, the incarnations that it knows, whether it has joined.
struct metadata_record {
  bytes data;
};

/// Adds a message to its origin's log. Each origin's numbers arrive in rising order.
struct entry_record {
  member_id origin{};
  sequence_number number{};
  /// The running hash of the origin's log up to and including this message.
  std::uint64_t hash = 0;
  bytes payload;
};

/// Begins a new checkpoint, and discards one that was begun but not committed.
struct checkpoint_begin {};

/// Adds to the checkpoint that was begun. Chunks are opaque, and at most 1 MiB each.
struct checkpoint_chunk {
  bytes data;
};

/// Makes the checkpoint that was begun the current one. The one before it is no longer needed, nor is any
/// entry whose number is at most `cut[origin]`.
struct checkpoint_commit {
  counts cut;
};

using storage_record =
    std::variant<metadata_record, entry_record, checkpoint_begin, checkpoint_chunk, checkpoint_commit>;

namespace detail {
struct storage_access;
}  // namespace detail

/// Where a member keeps what must survive a restart. `setcast::journal` supplies one.
///
/// The functions block. A member calls them one at a time, on a thread of its own: `open`, each `read_`
/// function once, `write` and `work_while_idle` any number of times, and `close`. They report errors by
/// throwing `setcast::failure` with one of the `errc::storage_` codes, which stops the member. One member at
/// a time can use an object: another stops with `errc::storage_in_use` until the first one's `async_run` has
/// completed.
class storage {
 public:
  storage() = default;
  storage(const storage&) = delete;
  storage& operator=(const storage&) = delete;
  virtual ~storage() = default;

  /// Takes exclusive use of the data, creating it if there is none.
  virtual void open() = 0;

  /// Returns the last metadata that was written, if any was.
  virtual std::optional<bytes> read_metadata() = 0;

  /// Visits the chunks of the last committed checkpoint, in order.
  virtual void read_checkpoint(const std::function<void(std::string_view chunk)>& visit) = 0;

  /// Visits the entries in the order written. Those that the checkpoint covers may be left out.
  virtual void read_entries(const std::function<void(entry_record entry)>& visit) = 0;

  /// Applies the records in order, and returns when they would survive a power failure. After a crash or an
  /// error either all of them are there or none.
  virtual void write(std::span<const storage_record> records) = 0;

  /// Does a short piece of whatever no write should wait for, and says whether more is left. It is called
  /// 200 ms after the start or the last write. Until the next write it is then called again, at once if it
  /// returned true and otherwise after a second. A storage that wraps another must pass the call on.
  virtual bool work_while_idle() { return false; }

  /// Gives up the data. Also called after an error, and after an `open` that failed.
  virtual void close() noexcept = 0;

 private:
  friend detail::storage_access;
  std::atomic<bool> claimed_ = false;
};

}  // namespace setcast::fifo
