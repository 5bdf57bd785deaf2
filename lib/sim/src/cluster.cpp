#include "simulated_member.hpp"

#include <setcast/sim/cluster.hpp>

namespace setcast::sim {
namespace detail {
namespace {

/// Takes calls as the real shell does, and leaves the steps and their effects to the world.
class simulated_shell final : public setcast::detail::dispatcher, process {
 public:
  simulated_shell(const boost::asio::any_io_executor& executor, world& home, member_id self,
                  fifo::detail::consumer user)
      : dispatcher(executor, net::config{}.max_pending_bytes, {}),
        world_(home),
        self_(self),
        user_(std::move(user)),
        machine_(home.settings_for(self, user_), *user_.app, home.options().tuning) {}

  scd::detail::sequencer& machine() override { return machine_; }

 private:
  [[nodiscard]] const fifo::detail::consumer& user() const override { return user_; }
  void on_death(const std::exception& cause) override { fail(cause); }

  void on_run() override { world_.start(self_, *this); }

  time_point on_turn(time_point /*now*/) override {
    world_.poke(self_);
    return time_point::max();
  }

  void on_stop(error_code /*error*/, const std::string& /*reason*/) override {
    on_abandon();
    stopped();
  }

  void on_abandon() override {
    if (world_.running(self_) == this) {
      world_.crash(self_, world_.clock().one_in(2));
    }
  }

  [[nodiscard]] time_point clock() const override { return world_.clock().now(); }

  void set_alarm(time_point when) override {
    world_.clock().at(when, [this, alive = weak_from_this()] {
      if (const auto self = alive.lock()) {
        on_alarm();
      }
    });
  }

  world& world_;
  member_id self_;
  fifo::detail::consumer user_;
  scd::detail::sequencer machine_;
};

world_options options_for(const cluster_options& given) {
  if (given.members == 0 || given.members > max_members) {
    throw config_error{"members must be from 1 to " + std::to_string(max_members)};
  }
  if (given.min_delay <= duration::zero() || given.max_delay < given.min_delay) {
    throw config_error{"min_delay must be positive, and at most max_delay"};
  }
  if (given.sync_time < duration::zero() || given.checkpoint_after_bytes == 0) {
    throw config_error{"sync_time must not be negative, and checkpoint_after_bytes must be positive"};
  }
  world_options options{given.members, given.durable};
  options.links = {given.min_delay, given.max_delay};
  options.sync_time = given.sync_time;
  options.member.max_retained_bytes = given.max_retained_bytes;
  options.member.checkpoint_after_bytes = given.checkpoint_after_bytes;
  options.strict = false;
  return options;
}

}  // namespace

scd::detail::endpoint simulated_member::open(const boost::asio::any_io_executor& executor,
                                             fifo::detail::consumer user) const {
  const auto shell = std::make_shared<simulated_shell>(executor, *world_, self_, std::move(user));
  return {shell, &shell->machine(), self_, world_->members().size()};
}

void run_handlers(boost::asio::io_context& context) {
  context.restart();
  context.poll();
}

}  // namespace detail

struct cluster::parts {
  explicit parts(const cluster_options& options) : world(detail::options_for(options), options.seed) {
    for (const member_id id : world.members()) {
      members.emplace_back(world, id);
    }
    world.between_events = [this] { detail::run_handlers(context); };
  }

  [[nodiscard]] member_id checked(member_id id) const {
    if (!setcast::detail::is_member(id, members.size())) {
      throw config_error{"the cluster has no member " + to_string(id)};
    }
    return id;
  }

  detail::world world;
  std::vector<detail::simulated_member> members;
  boost::asio::io_context context{1};
};

cluster::cluster(const cluster_options& options) : parts_(std::make_unique<parts>(options)) {}
cluster::~cluster() = default;

boost::asio::any_io_executor cluster::get_executor() const { return parts_->context.get_executor(); }
const scd::provider& cluster::member(member_id id) const {
  return parts_->members[index_of(parts_->checked(id))];
}

bool cluster::run_until(const std::function<bool()>& condition, duration limit) {
  return parts_->world.run_until(condition, limit);
}

void cluster::run_for(duration time) { parts_->world.run_for(time); }
void cluster::after(duration time, std::function<void()> action) {
  parts_->world.clock().after(time, std::move(action));
}
time_point cluster::now() const { return parts_->world.clock().now(); }

void cluster::cut(member_id a, member_id b) {
  parts_->world.links().set_cut(parts_->checked(a), parts_->checked(b), true);
}

void cluster::isolate(member_id id) {
  for (const member_id peer : parts_->world.members()) {
    cut(id, peer);
  }
}

void cluster::heal() {
  for (const member_id a : parts_->world.members()) {
    for (const member_id b : parts_->world.members()) {
      parts_->world.links().set_cut(a, b, false);
    }
  }
}

void cluster::wipe(member_id id) {
  detail::run_handlers(parts_->context);
  if (parts_->world.running(parts_->checked(id)) != nullptr) {
    throw config_error{"member " + to_string(id) + " must be stopped before it is wiped"};
  }
  parts_->world.wipe(id);
}

traffic cluster::traffic() const {
  return {parts_->world.links().frames(), parts_->world.links().bytes_sent()};
}

}  // namespace setcast::sim
