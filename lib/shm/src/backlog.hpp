#pragma once

#include "rings.hpp"

#include <vector>

namespace setcast::shm::detail {

/// The store that the algorithm reads: the rings, and private copies of the entries that follow a checkpoint
/// which is being loaded. Without the copies, a member that loads a checkpoint more slowly than a peer writes
/// one would find those entries overwritten, and would have to load the next checkpoint, for ever.
class backlog {
 public:
  backlog(rings<shared_word>& source, std::size_t limit_bytes)
      : source_(&source), limit_bytes_(limit_bytes) {}

  void append(std::uint64_t number, const bytes& message) { source_->append(number, message); }

  [[nodiscard]] std::optional<bytes> read(member_id origin, std::uint64_t number) const {
    if (base_.size() != 0 && number - base_[origin] - 1 < kept_[origin].size()) {
      return kept_[origin][number - base_[origin] - 1];
    }
    return source_->read(origin, number);
  }

  /// Forgets the copies. From now on `keep` copies the entries that follow `cut`.
  void reset(const counts& cut = {}) {
    base_ = cut;
    kept_ = setcast::detail::per_member<std::vector<bytes>>{cut.size()};
    size_bytes_ = 0;
  }

  /// Copies the entries up to `sent`, as far as the limit allows and the rings still have them.
  void keep(const counts& sent) {
    constexpr std::size_t entry_overhead_bytes = 64;
    for (const member_id origin : setcast::detail::all_members(base_.size())) {
      std::vector<bytes>& kept = kept_[origin];
      while (size_bytes_ < limit_bytes_ && base_[origin] + kept.size() < sent[origin]) {
        std::optional<bytes> entry = source_->read(origin, base_[origin] + kept.size() + 1);
        if (!entry) {
          break;
        }
        size_bytes_ += entry->size() + entry_overhead_bytes;
        kept.push_back(std::move(*entry));
      }
    }
  }

 private:
  rings<shared_word>* source_;
  std::size_t limit_bytes_;
  std::size_t size_bytes_ = 0;
  counts base_;
  setcast::detail::per_member<std::vector<bytes>> kept_;
};

}  // namespace setcast::shm::detail
