#pragma once

#include <boost/json/value.hpp>

#include <chrono>
#include <functional>
#include <vector>

/// What every measured program shares, so that all are loaded and timed by the same code. Each takes its
/// settings as a JSON argument, and answers the driver with lines of JSON.
namespace setcast::bench {

namespace json = boost::json;
using clock = std::chrono::steady_clock;

/// Both throw if the key is missing, or of another type.
std::string text(const json::object& from, std::string_view key);
template <class Number = std::size_t>
Number number(const json::object& from, std::string_view key) {
  return from.at(key).to_number<Number>();
}

json::object parse(std::string_view line);
void answer(const json::object& content);
/// Returns `result`, or throws `std::system_error` if it is negative.
long checked(long result, const char* what);

inline double seconds(clock::duration time) { return std::chrono::duration<double>{time}.count(); }
inline clock::duration time_in(const json::object& from, std::string_view key) {
  return std::chrono::round<clock::duration>(std::chrono::duration<double>{number<double>(from, key)});
}

/// Visits each of `keys` once before any twice, in an order that is of no help to a cache.
inline std::size_t key_of(std::uint64_t operation, std::size_t keys) {
  constexpr std::uint64_t prime = 2'654'435'761;
  return (operation % keys) * prime % keys;
}

/// Keeps times to within 1%, in memory that does not grow with their number.
class histogram {
 public:
  void add(clock::duration time);
  [[nodiscard]] double quantile_seconds(double fraction) const;

 private:
  static constexpr unsigned precision_bits = 7;
  std::vector<std::uint64_t> buckets_ = std::vector<std::uint64_t>(std::size_t{64} << precision_bits);
  std::uint64_t count_ = 0;
};

/// Starts operations and times them. A closed loop starts one whenever one ends. An open loop has a rate, and
/// counts latency from when each was due, so that a stall is charged to all that it delays.
class load {
 public:
  struct ticket {
    std::uint64_t number;
    clock::time_point due;
  };

  /// `issue` must not call `finish` before it returns. `wake_at` asks for one call of `on_wake`.
  load(std::function<void(ticket)> issue, std::function<void(clock::time_point)> wake_at)
      : issue_(std::move(issue)), wake_at_(std::move(wake_at)) {}

  /// The plan has `outstanding`, `rate` (0 for a closed loop), `warmup`, `seconds` and `operations` (0 for no
  /// limit). The result is answered when the last operation has ended.
  void start(const json::object& plan);
  /// Ends the measured time now.
  void stop();
  void on_wake();
  void finish(ticket done);
  void fail(std::string_view reason);
  [[nodiscard]] bool running() const { return running_; }

 private:
  struct tally {
    std::uint64_t issued = 0;
    std::uint64_t succeeded = 0;
    std::uint64_t failed = 0;
    /// Those that succeeded in the measured time.
    std::uint64_t measured = 0;
    std::string first_error;
    histogram latency;
    clock::duration longest_gap{};
    std::vector<std::uint64_t> timeline;
  };

  [[nodiscard]] std::uint64_t in_flight() const { return tally_.issued - tally_.succeeded - tally_.failed; }
  [[nodiscard]] clock::time_point next_due() const;
  void advance(clock::time_point now);
  void report(clock::time_point now);

  std::function<void(ticket)> issue_;
  std::function<void(clock::time_point)> wake_at_;
  bool running_ = false;
  std::size_t outstanding_ = 0;
  double rate_ = 0;
  std::uint64_t operations_ = 0;
  clock::time_point started_;
  clock::time_point measured_from_;
  clock::time_point measured_until_;
  clock::time_point last_success_;
  tally tally_;
};

}  // namespace setcast::bench
