#include "algorithm.hpp"
#include "rings.hpp"
#include "snapshot.hpp"
#include "stepper.hpp"

#include <setcast/sim/delivery_checker.hpp>

#include <boost/test/unit_test.hpp>

#include <random>

namespace setcast::test {
namespace {

using namespace shm::detail;
using detail::all_members;
using detail::per_member;

/// Boost.Test's own checks stay off the steppers' stacks.
void expect(bool holds, const char* what) {
  if (!holds) {
    throw sim::violation{what};
  }
}

/// Interleaves the members' loads and stores as a seed decides.
class scheduler {
 public:
  scheduler(std::uint64_t seed, std::size_t members, std::function<void(member_id)> life)
      : random_(seed), life_(std::move(life)), running_(members) {
    for (const member_id id : all_members(members)) {
      restart(id);
    }
  }

  std::uint64_t below(std::uint64_t limit) { return random_() % limit; }
  member_id anyone() { return member_at(below(running_.size())); }

  void run(member_id id, std::uint64_t steps) { running_[id]->run(steps); }
  void restart(member_id id) {
    running_[id].emplace([this, id] { life_(id); });
  }

  /// From time to time the members get new speeds, which differ up to a hundredfold: the rare orders are
  /// those in which one stands still at an awkward step while another does several operations.
  void storm(std::size_t turns) {
    per_member<std::uint64_t> longest_run{running_.size()};
    for (std::size_t turn = 0; turn < turns; ++turn) {
      if (turn % 200 == 0) {
        std::ranges::generate(longest_run, [this] { return std::array{1U, 2U, 12U, 60U, 240U}[below(5)]; });
      }
      const member_id id = anyone();
      run(id, 1 + below(longest_run[id]));
      if (below(400) == 0) {
        restart(id);
      }
    }
  }

 private:
  std::mt19937_64 random_;
  std::function<void(member_id)> life_;
  per_member<std::optional<stepper>> running_;
};

/// Members that write and scan, and a witness that their history is linearizable: the state that a scan finds
/// when it runs alone, taken after every store.
class snapshot_run {
 public:
  snapshot_run(std::uint64_t seed, std::size_t members, std::size_t width)
      : members_(members),
        width_(width),
        memory_(object::size_words(members, width)),
        states_{values(members * width)},
        writing_(members),
        steps(seed, members, [this](member_id id) { live(id); }) {
    stepped_word::after_store = [this] { observe(); };
  }
  snapshot_run(const snapshot_run&) = delete;
  snapshot_run& operator=(const snapshot_run&) = delete;
  ~snapshot_run() { stepped_word::after_store = nullptr; }

  std::uint64_t scans = 0;
  /// Those that took more than two attempts.
  std::uint64_t hard_scans = 0;
  std::uint64_t writes = 0;
  /// If set, this member only scans and the others only write.
  std::optional<member_id> scanner;

 private:
  using object = wait_free_snapshot<stepped_word>;
  using values = std::vector<std::uint64_t>;

  [[nodiscard]] std::uint64_t attempt_steps() const { return members_ * (width_ + 2); }
  [[nodiscard]] std::uint64_t most_scan_steps() const {
    return (members_ + 1) * attempt_steps() + 2 + members_ * members_ + members_ * width_;
  }
  [[nodiscard]] std::uint64_t most_write_steps() const {
    return most_scan_steps() + members_ * (3 + members_ * width_) + width_ + 2;
  }

  [[nodiscard]] values slot(std::span<const std::uint64_t> state, member_id id) const {
    const auto part = state.subspan(index_of(id) * width_, width_);
    return {part.begin(), part.end()};
  }

  void live(member_id id) {
    object handle{memory_, id, members_, width_};
    writing_[id].clear();
    while (true) {
      if (scanner ? id == scanner : steps.below(2) == 0) {
        scan(handle);
      } else {
        write(handle, id);
      }
    }
  }

  void scan(object& handle) {
    const auto first = static_cast<std::ptrdiff_t>(states_.size() - 1);
    const std::uint64_t begun = stepper::steps_taken();
    const auto view = handle.scan();
    expect(std::any_of(states_.begin() + first, states_.end(),
                       [view](const values& state) { return std::ranges::equal(state, view); }),
           "a scan returned a state that did not hold at any instant of it");
    expect(stepper::steps_taken() - begun <= most_scan_steps(), "a scan took too many steps");
    hard_scans += stepper::steps_taken() - begun > 2 * attempt_steps() + 2 ? 1U : 0U;
    ++scans;
  }

  void write(object& handle, member_id id) {
    values value(width_);
    std::ranges::generate(value, [this] { return ++last_value_; });
    writing_[id] = value;
    const std::uint64_t begun = stepper::steps_taken();
    handle.write(value);
    expect(slot(states_.back(), id) == value, "a write returned without having taken effect");
    expect(stepper::steps_taken() - begun <= most_write_steps(), "a write took too many steps");
    ++writes;
  }

  void observe() {
    object alone{memory_, member_id{1}, members_, width_};
    const auto state = alone.scan();
    if (std::ranges::equal(state, states_.back())) {
      return;
    }
    for (const member_id id : all_members(members_)) {
      expect(
          slot(state, id) == slot(states_.back(), id) || slot(state, id) == std::exchange(writing_[id], {}),
          "a slot changed to something other than the value being written");
    }
    states_.emplace_back(state.begin(), state.end());
  }

  std::size_t members_;
  std::size_t width_;
  std::vector<stepped_word> memory_;
  std::vector<values> states_;
  per_member<values> writing_;
  std::uint64_t last_value_ = 0;

 public:
  scheduler steps;
};

/// Members that run the algorithm on tiny rings. A checkpoint is only its cut, and is published in one step.
class broadcast_run {
 public:
  broadcast_run(std::uint64_t seed, std::size_t members)
      : members_(members),
        sent_(sent_counts<stepped_word>::size_words(members)),
        cuts_(delivered_cuts<stepped_word>::size_words(members)),
        rings_(rings<stepped_word>::size_words(members, ring_words)),
        checkpoint_(members),
        lives_(members),
        steps_(seed, members, [this](member_id id) { live(id); }) {}

  void play() {
    steps_.storm(2000);

    // All but one stand still wherever they are, for many laps of its ring.
    const member_id last = steps_.anyone();
    run_until(last, [this, goal = completed + 20] { return completed >= goal; });

    // Some of the others go on, perhaps from a restart, and some never do.
    sending_ = false;
    std::vector<member_id> survivors;
    for (const member_id id : all_members(members_)) {
      if (id == last || steps_.below(3) != 0) {
        survivors.push_back(id);
      }
      if (id != last && steps_.below(2) == 0) {
        steps_.restart(id);
        steps_.run(id, 1);
      }
    }
    std::vector<sim::process_id> processes;
    for (int pass = 0; pass < 2; ++pass) {
      for (const member_id id : survivors) {
        run_until(id, [this, id, goal = lives_[id].rounds + 2] { return lives_[id].rounds >= goal; });
        processes.push_back(lives_[id].process);
      }
    }
    checker_.check_termination(processes);
  }

  std::uint64_t completed = 0;
  std::uint64_t laps = 0;
  std::uint64_t sets_of_several_origins = 0;

 private:
  static constexpr std::size_t ring_words = 48;

  /// Also the algorithm's sink.
  struct life {
    [[nodiscard]] bool full() const { return run->steps_.below(8) == 0; }
    void deliver(std::span<const fifo::message> set) const {
      run->checker_.on_deliver(process, set);
      run->sets_of_several_origins += set.front().id.origin != set.back().id.origin ? 1U : 0U;
    }

    broadcast_run* run = nullptr;
    sim::process_id process{};
    std::uint64_t rounds = 0;
  };

  void run_until(member_id id, const std::function<bool()>& condition) {
    for (int turn = 0; !condition(); ++turn) {
      expect(turn < 2000, "a member makes no progress alone");
      steps_.run(id, 50);
    }
  }

  void live(member_id id) {
    life& self = lives_[id] = {this, sim::process_id{++last_process_}};
    sent_counts<stepped_word> sent{sent_, id, members_};
    delivered_cuts<stepped_word> cuts{cuts_, id, members_};
    rings<stepped_word> store{rings_, id, members_, ring_words};
    algorithm paper{id, sent, cuts, store};
    std::string in_flight;
    while (true) {
      const counts delivered_before = checker_.delivered_anywhere();
      const progress_result result = paper.progress(self);
      if (result == progress_result::lapped) {
        const counts cut = checkpoint_;
        expect(!paper.delivered().covers(cut), "a lapped member has no checkpoint to resume from");
        paper.skip_to(cut);
        checker_.on_checkpoint(self.process, cut);
        ++laps;
      }
      if (result != progress_result::done) {
        continue;
      }
      expect(checker_.delivered_by(self.process).covers(delivered_before), "progress is not a barrier");
      ++self.rounds;
      if (!in_flight.empty()) {
        checker_.on_completed(std::exchange(in_flight, {}), {id, sequence_number{paper.last_sent()}});
        ++completed;
      }
      if (store.needs_checkpoint(paper.last_sent())) {
        checkpoint_.raise_to(paper.delivered());
        store.release(paper.delivered());
      }
      if (sending_ && steps_.below(4) != 0) {
        in_flight = new_payload();
        checker_.on_broadcast(self.process, id, in_flight);
        paper.send(in_flight);
      }
    }
  }

  /// Short ones fill a ring's index first, and long ones its words.
  std::string new_payload() {
    const std::size_t padding = steps_.below(2) == 0 ? 0 : steps_.below(ring_words * word_bytes / 3);
    ++last_payload_;
    return std::to_string(last_payload_) + std::string(padding, static_cast<char>('a' + last_payload_ % 26));
  }

  std::size_t members_;
  std::vector<stepped_word> sent_;
  std::vector<stepped_word> cuts_;
  std::vector<stepped_word> rings_;
  counts checkpoint_;
  sim::delivery_checker checker_;
  per_member<life> lives_;
  std::uint32_t last_process_ = 0;
  std::uint64_t last_payload_ = 0;
  bool sending_ = true;
  scheduler steps_;
};

void for_seeds(std::uint64_t count, const std::function<void(std::uint64_t)>& body) {
  for (std::uint64_t seed = 0; seed < count; ++seed) {
    try {
      body(seed);
    } catch (const std::exception& broken) {
      BOOST_FAIL("seed " << seed << ": " << broken.what());
    }
  }
}

}  // namespace

BOOST_AUTO_TEST_CASE(the_snapshot_is_atomic_and_wait_free_with_crashes_at_any_step) {
  std::uint64_t hard_scans = 0;
  for_seeds(120, [&](std::uint64_t seed) {
    snapshot_run run{seed, 2 + seed % 4, 1 + seed % 3};
    run.steps.storm(2000);
    hard_scans += run.hard_scans;
  });
  BOOST_TEST(hard_scans > 1000U);
}

BOOST_AUTO_TEST_CASE(a_scan_ends_though_a_write_lands_between_any_two_of_its_steps) {
  for_seeds(4, [](std::uint64_t seed) {
    const std::size_t members = std::array<std::size_t, 4>{2, 3, 7, max_members}[seed];
    snapshot_run run{seed, members, 2};
    run.scanner = member_id{1};
    for (int step = 0; step < 1500; ++step) {
      run.steps.run(member_id{1}, 1);
      const member_id writer = member_at(1 + run.steps.below(members - 1));
      for (const std::uint64_t before = run.writes; run.writes == before;) {
        run.steps.run(writer, 16);
      }
    }
    BOOST_TEST(run.scans >= 5U);
  });
}

BOOST_AUTO_TEST_CASE(the_five_properties_hold_with_crashes_and_restarts_at_any_step) {
  std::uint64_t laps = 0;
  std::uint64_t mixed_sets = 0;
  for_seeds(200, [&](std::uint64_t seed) {
    broadcast_run run{seed, 1 + seed % 5};
    run.play();
    laps += run.laps;
    mixed_sets += run.sets_of_several_origins;
  });
  BOOST_TEST(laps > 1000U);
  BOOST_TEST(mixed_sets > 1000U);
}

}  // namespace setcast::test
