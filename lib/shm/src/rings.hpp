#pragma once

#include "words.hpp"

#include <setcast/core/counts.hpp>
#include <setcast/core/detail/checksum.hpp>
#include <setcast/core/detail/invariant.hpp>
#include <setcast/core/detail/members.hpp>

#include <optional>

namespace setcast::shm::detail {

/// One member's handle on the recent messages of all: a ring for each origin, which only the origin writes.
///
/// A writer never waits for a reader. It overwrites only entries that a published checkpoint covers, as late
/// as it can, and raises its ring's floor past them first. A reader looks at the floor after copying.
///
/// An entry exists only once the origin's count in SENT (see algorithm.hpp) includes it, and nothing is kept
/// outside the shared words. So nobody sees what a dying writer leaves behind, and the writer overwrites it
/// when it starts again.
template <class Word>
class rings {
 public:
  static constexpr std::size_t size_words(std::size_t members, std::size_t ring_words) {
    return members * (index_at + padded(ring_words / words_per_slot + ring_words));
  }

  rings(std::span<Word> area, member_id self, std::size_t members, std::size_t ring_words)
      : area_(area),
        self_(self),
        members_(members),
        ring_words_(ring_words),
        slots_(ring_words / words_per_slot) {}

  /// Whether this member's next entry, which has this number, fits without a new checkpoint.
  [[nodiscard]] bool has_room(std::uint64_t number, std::size_t size_bytes) const {
    return fits(covered(), number, end_of(self_, number - 1).load() + head_words + words_for(size_bytes));
  }

  /// Whether entries that no checkpoint covers fill half of this member's ring. `last` is the number of its
  /// last entry. Until they do, there is room for any entry of up to half a ring.
  [[nodiscard]] bool needs_checkpoint(std::uint64_t last) const {
    const std::uint64_t base = covered();
    return last - base >= slots_ / 2 ||
           end_of(self_, last).load() - end_of(self_, base).load() >= ring_words_ / 2;
  }

  /// Tells every writer that this member has published a checkpoint at `cut`, so that they may overwrite what
  /// it covers. The words need not change together, because each is true by itself.
  void release(const counts& cut) {
    for (const member_id origin : setcast::detail::all_members(members_)) {
      Word& word = released(self_, origin);
      word.store(std::max(word.load(), cut[origin]));
    }
  }

  void append(std::uint64_t number, const bytes& message) {
    setcast::detail::invariant(has_room(number, message.size()), "a checkpoint covers what is overwritten");
    const std::uint64_t begin = end_of(self_, number - 1).load();
    const std::uint64_t end = begin + head_words + words_for(message.size());
    std::uint64_t dropped = floor(self_).load();
    if (dropped >= number) {
      throw damaged{"a ring's floor is above its last entry"};
    }
    while (!fits(dropped, number, end)) {
      ++dropped;
    }
    floor(self_).store(dropped);

    const std::span<Word> ring = data(self_);
    ring[begin % ring_words_].store(message.size());
    ring[(begin + 1) % ring_words_].store(setcast::detail::checksum(message.view(), number));
    store_text(ring, begin + head_words, message.view());
    end_of(self_, number).store(end);
  }

  /// Copies an entry that SENT counts. Returns nothing if it was overwritten. Throws `damaged`.
  [[nodiscard]] std::optional<bytes> read(member_id origin, std::uint64_t number) const {
    const std::span<Word> ring = data(origin);
    const std::uint64_t begin = end_of(origin, number - 1).load();
    // Until the floor has been looked at, any of these words may be part of a later entry.
    const std::uint64_t size_bytes = ring[begin % ring_words_].load();
    const std::uint64_t sum = ring[(begin + 1) % ring_words_].load();
    const bool plausible = size_bytes <= ring_words_ * word_bytes;
    std::string message = load_text(ring, begin + head_words, plausible ? size_bytes : 0);
    if (floor(origin).load() >= number) {
      return std::nullopt;
    }
    if (!plausible || setcast::detail::checksum(message, number) != sum) {
      throw damaged{"a message does not match its checksum"};
    }
    return bytes{std::move(message)};
  }

 private:
  /// An entry is its size in bytes, its checksum and its text.
  static constexpr std::size_t head_words = 2;
  static constexpr std::size_t words_per_slot = 8;
  static constexpr std::size_t released_at = padded(1);
  static constexpr std::size_t index_at = released_at + padded(max_members);

  /// Whether the entries after `base` can all stay if entry `number` ends at `end`. The index keeps the slot
  /// of `base` too, since that says where the first of them begins.
  [[nodiscard]] bool fits(std::uint64_t base, std::uint64_t number, std::uint64_t end) const {
    return number - base < slots_ && end - end_of(self_, base).load() <= ring_words_;
  }

  /// The number of this member's entries that some published checkpoint covers.
  [[nodiscard]] std::uint64_t covered() const {
    std::uint64_t most = 0;
    for (const member_id publisher : setcast::detail::all_members(members_)) {
      most = std::max(most, released(publisher, self_).load());
    }
    return most;
  }

  [[nodiscard]] std::span<Word> part(member_id owner) const { return part_of(area_, members_, owner); }
  /// Entries up to this number may have been overwritten.
  [[nodiscard]] Word& floor(member_id owner) const { return part(owner)[0]; }
  [[nodiscard]] Word& released(member_id publisher, member_id origin) const {
    return part(publisher)[released_at + index_of(origin)];
  }
  /// Where the entry ends, counted in words written since the ring was new.
  [[nodiscard]] Word& end_of(member_id owner, std::uint64_t number) const {
    return part(owner)[index_at + number % slots_];
  }
  [[nodiscard]] std::span<Word> data(member_id owner) const {
    return part(owner).subspan(index_at + slots_, ring_words_);
  }

  std::span<Word> area_;
  member_id self_;
  std::size_t members_;
  std::size_t ring_words_;
  std::size_t slots_;
};

}  // namespace setcast::shm::detail
