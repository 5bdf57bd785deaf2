#pragma once

#include <setcast/core/ids.hpp>

#include <array>
#include <span>
#include <vector>

namespace setcast::detail {

inline constexpr std::array<member_id, max_members> member_ids = [] {
  std::array<member_id, max_members> ids{};
  for (std::size_t i = 0; i < max_members; ++i) {
    ids[i] = member_at(i);
  }
  return ids;
}();

/// The ids 1 to `count`.
constexpr std::span<const member_id> all_members(std::size_t count) { return {member_ids.data(), count}; }

constexpr bool is_member(member_id id, std::size_t members) { return index_of(id) < members; }

/// One value for each member.
template <class T>
class per_member {
 public:
  per_member() = default;
  explicit per_member(std::size_t members) : values_(members) {}
  per_member(std::size_t members, const T& value) : values_(members, value) {}

  T& operator[](member_id id) { return values_[index_of(id)]; }
  const T& operator[](member_id id) const { return values_[index_of(id)]; }

  [[nodiscard]] std::size_t size() const { return values_.size(); }
  [[nodiscard]] auto begin() { return values_.begin(); }
  [[nodiscard]] auto end() { return values_.end(); }
  [[nodiscard]] auto begin() const { return values_.begin(); }
  [[nodiscard]] auto end() const { return values_.end(); }

  friend bool operator==(const per_member&, const per_member&) = default;

 private:
  std::vector<T> values_;
};

}  // namespace setcast::detail
