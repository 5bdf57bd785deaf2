#pragma once

#include "segment.hpp"

#include <setcast/core/detail/members.hpp>
#include <setcast/fifo/application.hpp>

namespace setcast::shm::detail {

/// Passes each member's `application::description` to the others. A member's area holds a version, a size and
/// the text. The version is odd while they change; readers do not wait for that, but look again next turn.
class descriptions {
 public:
  explicit descriptions(const segment& home) : home_(&home), seen_(home.members()) {}

  void publish(std::string_view text) {
    const std::span<shared_word> area = home_->description(home_->self());
    if (text.size() > capacity_bytes(area)) {
      throw failure{errc::application_failed, "the application's description is longer than " +
                                                  std::to_string(capacity_bytes(area)) + " bytes"};
    }
    const std::uint64_t changing = area[0].load() | 1U;
    area[0].store(changing);
    area[1].store(text.size());
    store_text(area, text_at, text);
    area[0].store(changing + 1);
    seen_[home_->self()] = changing + 1;
  }

  /// Gives the application each description that has changed. As over TCP, only running peers are heard: a
  /// peer that is gone for good must not keep a new type from being used for ever.
  void collect(fifo::application& app) {
    for (const member_id peer : setcast::detail::all_members(seen_.size())) {
      const std::span<shared_word> area = home_->description(peer);
      const std::uint64_t version = area[0].load();
      if (version == seen_[peer] || version % 2 != 0) {
        continue;
      }
      const std::string text =
          load_text(area, text_at, std::min<std::uint64_t>(area[1].load(), capacity_bytes(area)));
      if (area[0].load() == version) {
        seen_[peer] = version;
        if (home_->is_running(peer)) {
          app.on_description(peer, text);
        }
      }
    }
  }

 private:
  static constexpr std::size_t text_at = 2;
  static std::size_t capacity_bytes(std::span<shared_word> area) {
    return (area.size() - text_at) * word_bytes;
  }

  const segment* home_;
  setcast::detail::per_member<std::uint64_t> seen_;
};

}  // namespace setcast::shm::detail
