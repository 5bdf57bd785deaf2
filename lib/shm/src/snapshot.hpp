#pragma once

#include "words.hpp"

#include <setcast/core/counts.hpp>
#include <setcast/core/detail/members.hpp>

#include <vector>

namespace setcast::shm::detail {

/// One member's handle on a snapshot object. Each member writes its own value of `width` words, and a scan
/// returns all the values as they stood at one instant. Neither ever waits for another member.
///
/// A write fills the spare one of two buffers and takes effect with one store, of its version. A scan that
/// finds the same versions before and after reading the buffers has values that stood together. One that does
/// not asks for help, and a writer answers every request that it sees with a scan of its own before it
/// writes. So each writer can spoil only one more attempt without having answered, and a scan ends within
/// `members + 1` attempts.
///
/// An answer has its own buffer, which is not written again until its reader asks anew, so it is never torn.
/// Nothing is kept outside the shared words: a member may die at any step, and a new handle carries on.
/// Every access is sequentially consistent.
template <class Word>
class wait_free_snapshot {
 public:
  static constexpr std::size_t size_words(std::size_t members, std::size_t width) {
    return members * padded(answered_at + members + (2 + members * members) * width);
  }

  wait_free_snapshot(std::span<Word> area, member_id self, std::size_t members, std::size_t width)
      : area_(area), self_(self), members_(members), width_(width), view_(members * width) {}

  void write(std::span<const std::uint64_t> value) {
    help();
    const std::uint64_t next = version(self_).load() + 1;
    store(value, buffer(self_, next));
    version(self_).store(next);
  }

  /// Every member's value, end to end. Valid until the next call of either function.
  std::span<const std::uint64_t> scan() {
    if (attempt()) {
      return view_;
    }
    const std::uint64_t ticket = request(self_).load() + 1;
    request(self_).store(ticket);
    while (!attempt() && !borrow(ticket)) {
    }
    return view_;
  }

 private:
  static constexpr std::size_t answered_at = 2;

  /// Reads all the values into the view, and returns whether no writer changed its own meanwhile.
  bool attempt() {
    counts versions{members_};
    for (const member_id writer : everyone()) {
      versions[writer] = version(writer).load();
      load(buffer(writer, versions[writer]), std::span{view_}.subspan(index_of(writer) * width_));
    }
    return std::ranges::all_of(everyone(),
                               [&](member_id writer) { return version(writer).load() == versions[writer]; });
  }

  /// Copies a writer's answer to this member's request into the view, and returns whether there was one.
  bool borrow(std::uint64_t ticket) {
    const auto helper = std::ranges::find_if(
        everyone(), [&](member_id writer) { return answered(writer, self_).load() == ticket; });
    if (helper == everyone().end()) {
      return false;
    }
    load(answer(*helper, self_), view_);
    return true;
  }

  /// Answers every waiting request with a fresh scan. The requests are read before that scan begins, so it
  /// takes place within each of the scans that borrow it.
  void help() {
    counts tickets{members_};
    for (const member_id asker : everyone()) {
      if (asker != self_) {
        const std::uint64_t ticket = request(asker).load();
        tickets[asker] = ticket == answered(self_, asker).load() ? 0 : ticket;
      }
    }
    if (tickets.total() == 0) {
      return;
    }
    scan();
    for (const member_id asker : everyone()) {
      if (tickets[asker] != 0) {
        store(view_, answer(self_, asker));
        answered(self_, asker).store(tickets[asker]);
      }
    }
  }

  static void load(std::span<Word> from, std::span<std::uint64_t> to) {
    std::ranges::transform(from, to.begin(), [](const Word& word) { return word.load(); });
  }

  static void store(std::span<const std::uint64_t> from, std::span<Word> to) {
    for (std::size_t i = 0; i < to.size(); ++i) {
      to[i].store(from[i]);
    }
  }

  [[nodiscard]] std::span<const member_id> everyone() const { return setcast::detail::all_members(members_); }
  std::span<Word> part(member_id owner) { return part_of(area_, members_, owner); }
  Word& version(member_id owner) { return part(owner)[0]; }
  Word& request(member_id owner) { return part(owner)[1]; }
  Word& answered(member_id owner, member_id asker) { return part(owner)[answered_at + index_of(asker)]; }
  std::span<Word> buffer(member_id owner, std::uint64_t of_version) {
    return part(owner).subspan(answered_at + members_ + of_version % 2 * width_, width_);
  }
  std::span<Word> answer(member_id owner, member_id asker) {
    return part(owner).subspan(answered_at + members_ + 2 * width_ + index_of(asker) * view_.size(),
                               view_.size());
  }

  std::span<Word> area_;
  member_id self_;
  std::size_t members_;
  std::size_t width_;
  std::vector<std::uint64_t> view_;
};

inline counts to_counts(std::span<const std::uint64_t> values) {
  counts result{values.size()};
  for (const member_id origin : setcast::detail::all_members(values.size())) {
    result[origin] = values[index_of(origin)];
  }
  return result;
}

/// How many entries each member has sent. The paper calls this object SENT.
template <class Word>
class sent_counts {
 public:
  static constexpr std::size_t size_words(std::size_t members) {
    return wait_free_snapshot<Word>::size_words(members, 1);
  }

  sent_counts(std::span<Word> area, member_id self, std::size_t members) : object_(area, self, members, 1) {}

  void write(std::uint64_t count) { object_.write({&count, 1}); }
  counts snapshot() { return to_counts(object_.scan()); }

 private:
  wait_free_snapshot<Word> object_;
};

/// The cut that each member has delivered. The paper calls this object SETS_SEQ.
template <class Word>
class delivered_cuts {
 public:
  static constexpr std::size_t size_words(std::size_t members) {
    return wait_free_snapshot<Word>::size_words(members, members);
  }

  delivered_cuts(std::span<Word> area, member_id self, std::size_t members)
      : object_(area, self, members, members), members_(members) {}

  void write(const counts& cut) { object_.write({cut.begin(), cut.size()}); }

  std::vector<counts> snapshot() {
    std::vector<counts> cuts;
    cuts.reserve(members_);
    for (auto rest = object_.scan(); !rest.empty(); rest = rest.subspan(members_)) {
      cuts.push_back(to_counts(rest.first(members_)));
    }
    return cuts;
  }

 private:
  wait_free_snapshot<Word> object_;
  std::size_t members_;
};

}  // namespace setcast::shm::detail
