#pragma once

#include <cstddef>
#include <cstdint>
#include <iosfwd>
#include <optional>
#include <string>
#include <vector>

namespace setcast::sim {

/// Whoever calls operations: a thread, a connection, or a whole member. Its calls may overlap.
enum class client_id : std::uint32_t {};

/// One operation as its caller saw it. Leave out operations that are known not to have been applied.
///
/// Times are in any unit, from one clock. An operation precedes those that start after it ends; equal times
/// count as concurrent.
template <class Operation>
struct call {
  client_id client{};
  std::int64_t start = 0;
  /// Empty if the outcome is unknown: the operation may take effect at any time after `start`, or never.
  std::optional<std::int64_t> end{};
  /// The arguments and the result.
  Operation operation{};
};

/// Calls in any order.
template <class Operation>
using history = std::vector<call<Operation>>;

enum class verdict {
  consistent,
  violated,
  /// The search reached its bound. The history may be wrong, so treat it as a failure.
  undecided,
};

std::string to_string(verdict value);
std::ostream& operator<<(std::ostream& out, verdict value);

struct check_result {
  sim::verdict verdict = sim::verdict::consistent;
  /// For a violation, the places in the history of a few calls that contradict one another.
  std::vector<std::size_t> culprits{};
  /// A few lines for people. Empty if the history is consistent.
  std::string explanation{};
  /// What the search took, in the unit of `check_limits::max_work`.
  std::uint64_t work = 0;

  explicit operator bool() const { return verdict == sim::verdict::consistent; }
};

namespace detail {

/// "  client 3 [10, 12] text\n"
std::string describe_call(client_id client, std::int64_t start, std::optional<std::int64_t> end,
                          const std::string& text);

/// Throws `std::invalid_argument` if the call at `index` ends before it starts.
void check_times(std::size_t index, std::int64_t start, std::optional<std::int64_t> end);

}  // namespace detail
}  // namespace setcast::sim
