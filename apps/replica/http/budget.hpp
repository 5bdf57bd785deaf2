#pragma once

#include <cstddef>

namespace setcast::replica::http {

/// Counts the memory that many holders take together, and compares it with a limit.
class budget {
 public:
  /// The amount that one holder takes. It is given back when the share is destroyed.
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

    /// Resizes the share unless the other holders have reached the limit. Its own size plays no part in that,
    /// so nothing is too large ever to be granted. Up to `small_bytes` are always granted, because the number
    /// of holders already bounds the sum of those.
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

}  // namespace setcast::replica::http
