#include <setcast/core/detail/wire.hpp>
#include <setcast/fifo/detail/uniform.hpp>
#include <setcast/sim/detail/broadcast_workload.hpp>

#include <list>

namespace setcast::sim::detail {
namespace {

/// Tells the checker of each delivery. Its state is the number of each origin's messages, so the checker can
/// tell whether a checkpoint holds the state at its cut.
class recorder final : public fifo::application {
 public:
  recorder(world& home, delivery_checker& checker, process_id self, bool stateful, std::size_t ballast_bytes)
      : world_(home), checker_(checker), self_(self), stateful_(stateful), ballast_bytes_(ballast_bytes) {}

  void deliver(std::span<const fifo::message> messages) override {
    set_.insert(set_.end(), messages.begin(), messages.end());
    checker_.on_deliver(self_, std::exchange(set_, {}));
  }

  bool deliver_part(std::span<const fifo::message> messages) override {
    if (!stateful_) {
      return false;
    }
    world_.count("parts of long sets");
    set_.insert(set_.end(), messages.begin(), messages.end());
    return true;
  }

  void expect_no_half_set(const std::string& event) const {
    if (!set_.empty()) {
      throw violation{event + " in the middle of a set"};
    }
  }

  std::unique_ptr<fifo::checkpoint_reader> save() override {
    expect_no_half_set("a state was saved");
    return std::make_unique<saver>(stateful_ ? checker_.delivered_by(self_) : counts{}, ballast_bytes_);
  }
  std::unique_ptr<fifo::checkpoint_loader> load() override { return std::make_unique<loader>(*this); }

 private:
  /// The size of a part that only adds weight.
  static constexpr std::size_t ballast_part_bytes = std::size_t{64} << 10U;

  /// One part for each origin. Their sizes vary, so that they are packed into chunks and cut across them.
  class saver final : public fifo::checkpoint_reader {
   public:
    saver(const counts& state, std::size_t ballast_bytes)
        : state_(state), ballast_parts_(ballast_bytes / ballast_part_bytes) {}

    bool next(std::string& part) override {
      if (ballast_parts_ != 0) {
        --ballast_parts_;
        part.resize(ballast_part_bytes);
        return true;
      }
      if (saved_ == state_.size()) {
        return false;
      }
      const std::uint64_t count = state_[member_at(saved_++)];
      setcast::detail::writer{part}.varint(count).raw(padding(count));
      return true;
    }

   private:
    counts state_;
    std::size_t ballast_parts_;
    std::size_t saved_ = 0;
  };

  class loader final : public fifo::checkpoint_loader {
   public:
    explicit loader(recorder& owner) : owner_(owner) {}

    void add(std::string_view part) override {
      if (part.size() == ballast_part_bytes) {
        return;
      }
      setcast::detail::reader in{part};
      const std::uint64_t count = in.varint();
      if (loaded_ == max_members || in.rest() != padding(count)) {
        throw violation{"a checkpoint's parts are not those that were saved"};
      }
      state_[member_at(loaded_++)] = count;
    }

    void install(const counts& cut) override {
      owner_.expect_no_half_set("a checkpoint was installed");
      owner_.checker_.on_checkpoint(owner_.self_, cut);
      if (owner_.stateful_ && state_ != owner_.checker_.delivered_by(owner_.self_)) {
        throw violation{"a checkpoint does not hold the state at its cut"};
      }
    }

   private:
    recorder& owner_;
    counts state_{max_members};
    std::size_t loaded_ = 0;
  };

  static std::string padding(std::uint64_t count) {
    std::string text(count * 37 % 150, static_cast<char>(count));
    return text;
  }

  world& world_;
  delivery_checker& checker_;
  process_id self_;
  bool stateful_;
  std::size_t ballast_bytes_;
  /// The parts of a set that has not ended.
  std::vector<fifo::message> set_;
};

}  // namespace

class broadcast_workload::caller final : public fifo::detail::request, setcast::detail::operation::owner {
 public:
  caller(broadcast_workload& home, member_process& at, std::string message);

  void begin() { start(*this); }
  [[nodiscard]] time_point began() const { return began_; }

 private:
  void on_start() override;
  void on_finish(error_code error) override;

  broadcast_workload& home_;
  member_process& at_;
  /// Empty for a barrier.
  std::string message_;
  time_point began_;
  counts must_cover_;
};

class broadcast_workload::member_process final : public process {
 public:
  member_process(broadcast_workload& home, member_id self)
      : member(self),
        id(process_id{++home.processes_started_}),
        state(
            std::make_shared<recorder>(home.world_, home.checker_, id, home.stateful_, home.ballast_bytes_)),
        home_(home) {
    user_ = {state, "simulated", home.stateful_, [this] { return full; }};
    const fifo::detail::settings config = home.world_.settings_for(self, user_);
    if (home.kind_ == broadcast_kind::scd) {
      scd.emplace(config, *user_.app, home.world_.options().tuning);
    } else {
      raw.emplace(config, *user_.app);
    }
  }

  fifo::detail::layer& machine() override { return scd ? static_cast<fifo::detail::layer&>(*scd) : *raw; }
  [[nodiscard]] const fifo::detail::consumer& user() const override { return user_; }

  void on_death(const std::exception& /*cause*/) override {
    while (!callers.empty()) {
      callers.front().finish(errc::stopped);
    }
    home_.processes_[member].reset();
  }

  member_id member;
  process_id id;
  std::shared_ptr<recorder> state;
  bool full = false;
  std::optional<scd::detail::broadcaster> scd;
  std::optional<fifo::detail::uniform> raw;
  std::list<caller> callers;

 private:
  broadcast_workload& home_;
  fifo::detail::consumer user_;
};

broadcast_workload::caller::caller(broadcast_workload& home, member_process& at, std::string message)
    : home_(home),
      at_(at),
      message_(std::move(message)),
      began_(home.world_.clock().now()),
      must_cover_(home.checker_.delivered_anywhere()) {
  payload = message_;
}

void broadcast_workload::caller::on_start() {
  home_.world_.poke(at_.member);
  if (message_.empty()) {
    at_.scd.value().barrier(*this);
    return;
  }
  home_.checker_.on_broadcast(at_.id, at_.member, message_);
  if (at_.scd) {
    at_.scd->broadcast(*this);
  } else {
    at_.raw->broadcast(*this);
  }
}

void broadcast_workload::caller::on_finish(error_code error) {
  if (!error) {
    at_.state->expect_no_half_set("a caller was resumed");
    home_.latencies_.push_back(home_.world_.clock().now() - began_);
  }
  if (!message_.empty() && error) {
    home_.checker_.on_given_up(message_, error == outcome::not_applied);
  } else if (!message_.empty()) {
    home_.checker_.on_completed(message_, id);
  } else if (!error && !home_.checker_.delivered_by(at_.id).covers(must_cover_)) {
    throw violation{"a barrier at member " + to_string(at_.member) +
                    " finished without a message that was delivered before it began"};
  }
  std::list<caller>& callers = at_.callers;
  callers.erase(std::ranges::find_if(callers, [this](const caller& each) { return &each == this; }));
}

broadcast_workload::broadcast_workload(world& home, broadcast_kind kind, bool stateful)
    : world_(home), kind_(kind), stateful_(stateful), checker_(kind), processes_(home.members().size()) {}

broadcast_workload::~broadcast_workload() = default;

void broadcast_workload::start(member_id member) {
  auto added = std::make_unique<member_process>(*this, member);
  world_.start(member, *added);
  processes_[member] = std::move(added);
}

void broadcast_workload::crash(member_id member) {
  world_.crash(member, world_.clock().one_in(2));
  processes_[member]->on_death(failure{errc::stopped, "a simulated crash"});
}

void broadcast_workload::call(member_id member) {
  if (kind_ == broadcast_kind::scd && world_.clock().one_in(3)) {
    barrier(member);
  } else {
    broadcast(member, world_.clock().pick<std::size_t>({0, 0, 0, 20, 100, 1500}));
  }
}

void broadcast_workload::broadcast(member_id member, std::size_t size_bytes) {
  std::string message = 'm' + std::to_string(++broadcasts_);
  message.resize(std::max(message.size(), size_bytes), '.');
  processes_[member]->callers.emplace_back(*this, *processes_[member], std::move(message)).begin();
}

void broadcast_workload::barrier(member_id member) {
  processes_[member]->callers.emplace_back(*this, *processes_[member], "").begin();
}

void broadcast_workload::give_up(member_id member) {
  if (std::list<caller>& callers = processes_[member]->callers; !callers.empty()) {
    const auto chosen = static_cast<std::ptrdiff_t>(world_.clock().below(callers.size()));
    std::next(callers.begin(), chosen)->finish(errc::cancelled);
  }
}

void broadcast_workload::set_full(member_id member, bool full) {
  processes_[member]->full = full;
  world_.poke(member);
}

std::size_t broadcast_workload::pending(member_id member) const { return processes_[member]->callers.size(); }

time_point broadcast_workload::oldest_pending(member_id member) const {
  return pending(member) == 0 ? time_point::max() : processes_[member]->callers.front().began();
}

std::uint64_t broadcast_workload::delivered(member_id member) const {
  return checker_.delivered_by(processes_[member]->id).total();
}

void broadcast_workload::check() {
  std::vector<process_id> survivors;
  for (const std::unique_ptr<member_process>& each : processes_) {
    if (each) {
      survivors.push_back(each->id);
    }
  }
  checker_.check_termination(survivors);
}

}  // namespace setcast::sim::detail
