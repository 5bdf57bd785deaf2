#include "load.hpp"

#include <boost/json/parse.hpp>
#include <boost/json/serialize.hpp>

#include <bit>
#include <cmath>
#include <iostream>
#include <system_error>

namespace setcast::bench {
namespace {

constexpr std::chrono::milliseconds timeline_step{50};
/// An open loop wakes no more often than this. A timer for each operation would take a core of its own at
/// high rates.
constexpr std::chrono::microseconds shortest_sleep{100};

}  // namespace

std::string text(const json::object& from, std::string_view key) {
  return std::string{from.at(key).as_string()};
}

json::object parse(std::string_view line) { return json::parse(line).as_object(); }

void answer(const json::object& content) { std::cout << json::serialize(content) << '\n' << std::flush; }

long checked(long result, const char* what) {
  if (result < 0) {
    throw std::system_error{errno, std::generic_category(), what};
  }
  return result;
}

void histogram::add(clock::duration time) {
  const auto nanoseconds = static_cast<std::uint64_t>(std::chrono::nanoseconds{time}.count());
  const auto shift = static_cast<std::size_t>(std::bit_width(nanoseconds >> precision_bits));
  ++buckets_[(shift << precision_bits) + (nanoseconds >> shift)];
  ++count_;
}

double histogram::quantile_seconds(double fraction) const {
  const auto rank = static_cast<std::uint64_t>(std::ceil(fraction * static_cast<double>(count_)));
  std::size_t bucket = 0;
  for (std::uint64_t seen = buckets_[0]; seen < rank;) {
    seen += buckets_[++bucket];
  }
  const double middle = static_cast<double>(bucket % (1U << precision_bits)) + 0.5;
  return std::ldexp(middle, static_cast<int>(bucket >> precision_bits)) / 1e9;
}

void load::start(const json::object& plan) {
  if (running_) {
    throw std::logic_error{"a load is running already"};
  }
  outstanding_ = number(plan, "outstanding");
  rate_ = number<double>(plan, "rate");
  operations_ = number(plan, "operations");
  tally_ = {};
  running_ = true;
  started_ = clock::now();
  last_success_ = measured_from_ = started_ + time_in(plan, "warmup");
  measured_until_ = measured_from_ + time_in(plan, "seconds");
  on_wake();
}

void load::stop() { measured_until_ = std::min(measured_until_, clock::now()); }

void load::on_wake() {
  if (!running_) {
    return;
  }
  const clock::time_point now = clock::now();
  advance(now);
  if (running_ && rate_ > 0) {
    wake_at_(std::max(next_due(), now + shortest_sleep));
  }
}

void load::finish(ticket done) {
  const clock::time_point now = clock::now();
  ++tally_.succeeded;
  // One that ends after the measured time still counts for latency, or a last stall would go unseen.
  if (now >= measured_from_) {
    tally_.latency.add(now - done.due);
  }
  if (now >= measured_from_ && now < measured_until_) {
    ++tally_.measured;
    tally_.longest_gap = std::max(tally_.longest_gap, now - last_success_);
    last_success_ = now;
    const auto step = static_cast<std::size_t>((now - measured_from_) / timeline_step);
    tally_.timeline.resize(step + 1);
    ++tally_.timeline[step];
  }
  advance(now);
}

void load::fail(std::string_view reason) {
  if (++tally_.failed == 1) {
    tally_.first_error = reason;
  }
  advance(clock::now());
}

clock::time_point load::next_due() const {
  const std::chrono::duration<double> offset{static_cast<double>(tally_.issued) / rate_};
  return started_ + std::chrono::duration_cast<clock::duration>(offset);
}

void load::advance(clock::time_point now) {
  const auto more = [&] {
    return now < measured_until_ && (operations_ == 0 || tally_.issued < operations_);
  };
  while (more() && in_flight() < outstanding_) {
    const clock::time_point due = rate_ > 0 ? next_due() : now;
    if (due > now) {
      break;
    }
    issue_({tally_.issued++, due});
  }
  if (!more() && in_flight() == 0) {
    report(now);
  }
}

void load::report(clock::time_point now) {
  running_ = false;
  const clock::time_point end = std::min(now, measured_until_);
  answer({{"succeeded", tally_.succeeded},
          {"failed", tally_.failed},
          {"first_error", tally_.first_error},
          {"measured_from", seconds(measured_from_.time_since_epoch())},
          {"rate", static_cast<double>(tally_.measured) / seconds(end - measured_from_)},
          {"p50", tally_.latency.quantile_seconds(0.5)},
          {"p99", tally_.latency.quantile_seconds(0.99)},
          {"p999", tally_.latency.quantile_seconds(0.999)},
          {"longest_gap", seconds(std::max(tally_.longest_gap, end - last_success_))},
          {"timeline_step", seconds(timeline_step)},
          {"timeline", json::array(tally_.timeline.begin(), tally_.timeline.end())}});
}

}  // namespace setcast::bench
