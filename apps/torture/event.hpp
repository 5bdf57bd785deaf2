#pragma once

#include <setcast/core/ids.hpp>

#include <map>
#include <optional>
#include <set>
#include <string>
#include <string_view>
#include <vector>

namespace setcast::torture {

enum class action { write, erase, read, add, count, propose, elements, snapshot };

/// How a request ended.
enum class ending {
  ok,
  /// The replica said that nothing changed, or was never reached.
  not_applied,
  unknown,
  /// The answer is none that the API allows.
  invalid,
};

std::string_view to_string(action value);
std::string_view to_string(ending value);

/// The objects that share one prefix: a few registers, a counter and a set.
struct group_state {
  std::map<std::string, std::string> registers{};
  std::int64_t counter = 0;
  std::set<std::string> elements{};
};

/// One request and its answer.
struct event {
  std::uint32_t client = 0;
  member_id member{};
  std::int64_t start_us = 0;
  std::int64_t end_us = 0;

  action what = action::read;
  std::size_t group = 0;
  std::string key{};
  /// The value that was written, or the element that was proposed.
  std::string value{};
  std::int64_t amount = 0;

  ending end = ending::ok;
  std::string error{};
  /// The part of the group that the answer showed.
  group_state seen{};
};

[[nodiscard]] bool is_update(action what);

/// Says what is wrong with a history, unless every answer is valid, each group's registers and counter are
/// linearizable, and its set keeps to lattice agreement.
[[nodiscard]] std::optional<std::string> find_violation(const std::vector<event>& events);

}  // namespace setcast::torture
