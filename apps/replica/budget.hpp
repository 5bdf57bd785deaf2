#pragma once

#include <cstddef>

namespace setcast::replica {

/// Bounds the memory that many holders take together.
class budget {
 public:
  /// One holder's part, given back when it is destroyed.
  class share {
   public:
    explicit share(budget& whole, std::size_t size_bytes = 0) : whole_(&whole) { resize(size_bytes); }
    share(const share&) = delete;
    share& operator=(const share&) = delete;
    ~share() { resize(0); }

    void resize(std::size_t size_bytes) {
      whole_->used_bytes_ = whole_->used_bytes_ - size_bytes_ + size_bytes;
      size_bytes_ = size_bytes;
    }

    /// Fails only if the others have used everything up, so no size is refused for ever. A small amount is
    /// always granted: the number of holders bounds those.
    [[nodiscard]] bool try_resize(std::size_t size_bytes) {
      if (size_bytes > small_bytes && whole_->used_bytes_ - size_bytes_ >= whole_->limit_bytes_) {
        return false;
      }
      resize(size_bytes);
      return true;
    }

   private:
    budget* whole_;
    std::size_t size_bytes_ = 0;
  };

  static constexpr std::size_t small_bytes = std::size_t{8} << 10U;

  explicit budget(std::size_t limit_bytes) : limit_bytes_(limit_bytes) {}

  [[nodiscard]] std::size_t used_bytes() const { return used_bytes_; }
  [[nodiscard]] bool exceeded() const { return used_bytes_ > limit_bytes_; }

 private:
  std::size_t limit_bytes_;
  std::size_t used_bytes_ = 0;
};

}  // namespace setcast::replica
