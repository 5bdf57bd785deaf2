#pragma once

#include <setcast/core/ids.hpp>

#include <algorithm>
#include <array>
#include <numeric>

namespace setcast {

/// A number of messages for each *origin*, the member that sent them. Each origin's messages are numbered, so
/// this names a beginning of every log. What a member holds, and what it has delivered, have this form.
class counts {
 public:
  counts() = default;
  /// All zero. `members` is at most `max_members`.
  explicit counts(std::size_t members) : size_(members) {}

  [[nodiscard]] std::size_t size() const { return size_; }
  [[nodiscard]] const std::uint64_t* begin() const { return values_.data(); }
  [[nodiscard]] const std::uint64_t* end() const { return values_.data() + size_; }

  std::uint64_t& operator[](member_id origin) { return values_[index_of(origin)]; }
  std::uint64_t operator[](member_id origin) const { return values_[index_of(origin)]; }

  [[nodiscard]] std::uint64_t total() const { return std::accumulate(begin(), end(), std::uint64_t{0}); }

  /// Whether every message that `other` counts is counted here.
  [[nodiscard]] bool covers(const counts& other) const {
    return std::equal(other.begin(), other.end(), begin(),
                      [](auto theirs, auto ours) { return ours >= theirs; });
  }

  /// Grows just enough to cover `other`.
  void raise_to(const counts& other) {
    for (std::size_t i = 0; i < other.size_; ++i) {
      values_[i] = std::max(values_[i], other.values_[i]);
    }
  }

  friend bool operator==(const counts& a, const counts& b) { return std::ranges::equal(a, b); }

 private:
  std::array<std::uint64_t, max_members> values_{};
  std::size_t size_ = 0;
};

/// As in "[3, 0, 7]".
std::string to_string(const counts& vector);
std::ostream& operator<<(std::ostream& out, const counts& vector);

}  // namespace setcast
