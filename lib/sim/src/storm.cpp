#include "storm.hpp"

namespace setcast::sim::detail {

storm::storm(world& home, workload& load) : world_(home), load_(load), dice_(home.clock()) {
  for (std::uint8_t kind = 0; kind < static_cast<std::uint8_t>(fault::count); ++kind) {
    deck_.insert(deck_.end(), dice_.pick<std::size_t>({0, 0, 1, 1, 4}), fault{kind});
  }
  deck_.insert(deck_.end(), dice_.pick<std::size_t>({4, 16}), fault::restart);
  deck_.insert(deck_.end(), dice_.pick<std::size_t>({4, 16}), fault::mend_link);
}

void storm::strike() {
  const fault kind = deck_[dice_.below(deck_.size())];
  const std::size_t size = world_.members().size();
  const std::size_t first = dice_.below(size);
  if (kind >= fault::mend_link) {
    if (size > 1) {
      strike_link(kind, member_at(first), member_at((first + 1 + dice_.below(size - 1)) % size));
    }
  } else if (kind >= fault::wipe && kind <= fault::slow_disk) {
    if (world_.options().member.durable) {
      strike_disk(kind, member_at(first));
    }
  } else {
    strike_member(kind, member_at(first));
  }
}

/// Whether a quorum would still remember all that it has reported.
bool storm::may_forget(member_id member) const {
  const bool durable = world_.options().member.durable;
  const auto at_risk = [&](member_id each) {
    const host& machine = world_.host_of(each);
    return !machine.vouched || (!durable && machine.dies_in_mid_send);
  };
  return world_.options().member.roster.is_quorum(
      [&](member_id each) { return each != member && !at_risk(each); });
}

bool storm::may_stop(member_id member) const {
  return world_.running(member) != nullptr && (world_.options().member.durable || may_forget(member));
}

void storm::stop(member_id member) {
  if (world_.running(member) != nullptr) {
    load_.crash(member);
    world_.count("crashes");
  }
}

void storm::start(member_id member) {
  if (world_.running(member) == nullptr) {
    world_.host_of(member).clock_error =
        dice_.one_in(4) ? -dice_.between({}, std::chrono::hours{1}) : duration{};
    load_.start(member);
    world_.count("starts");
  }
}

void storm::strike_member(fault kind, member_id member) {
  host& machine = world_.host_of(member);
  const bool running = world_.running(member) != nullptr;
  if (kind == fault::restart) {
    start(member);
  } else if (kind == fault::crash && may_stop(member)) {
    stop(member);
  } else if (kind == fault::crash_in_mid_send && may_stop(member)) {
    machine.dies_in_mid_send = true;
  } else if (kind == fault::crash_all && world_.options().member.durable && dice_.one_in(3)) {
    world_.count("power failures");
    for (const member_id each : world_.members()) {
      stop(each);
      dice_.after(dice_.between({}, 10 * world_.options().links.max_delay), [this, each] { start(each); });
    }
  } else if (kind == fault::slow_member) {
    machine.turn_delay = dice_.pick({0, 0, 1, 10}) * world_.options().links.max_delay;
  } else if (kind == fault::full_user && running) {
    load_.set_full(member, dice_.one_in(2));
  } else if (kind == fault::give_up && running) {
    load_.give_up(member);
  }
}

void storm::strike_disk(fault kind, member_id member) {
  host& machine = world_.host_of(member);
  if (kind == fault::wipe && may_forget(member)) {
    stop(member);
    world_.wipe(member);
    // A copy from before may hold a message whose number is now free to be given out again.
    copy_.reset();
    world_.count("lost disks");
  } else if (kind == fault::copy_disk && machine.vouched) {
    copy_.emplace(member, machine.storage.data);
  } else if (kind == fault::restore_disk && copy_ && may_forget(copy_->first)) {
    stop(copy_->first);
    world_.wipe(copy_->first);
    world_.host_of(copy_->first).storage.data = std::move(copy_->second);
    world_.host_of(copy_->first).rejoin = true;
    copy_.reset();
    world_.count("restored copies");
  } else if (kind == fault::fill_disk) {
    machine.free_records = dice_.below(30);
  } else if (kind == fault::slow_disk) {
    machine.sync_time = dice_.pick({1, 1, 10, 100}) * world_.options().sync_time;
  }
}

void storm::strike_link(fault kind, member_id a, member_id b) {
  network& links = world_.links();
  if (kind == fault::mend_link) {
    for (const member_id peer : world_.members()) {
      if (peer == b || dice_.one_in(2)) {
        mend_link(a, peer);
      }
    }
  } else if (kind == fault::cut_link) {
    links.set_cut(a, b, true);
    world_.count("cut links");
  } else if (kind == fault::isolate) {
    for (const member_id peer : world_.members()) {
      links.set_cut(a, peer, true);
    }
  } else if (kind == fault::lose_connection) {
    links.black_hole(a, b);
    if (dice_.one_in(2)) {
      links.close(a, b);
    }
    world_.count("lost connections");
  } else if (kind == fault::stall) {
    links.set_stalled(a, b, true);
  } else {
    links.path(a, b).max_delay = 10 * world_.options().links.max_delay;
    links.path(a, b).time_per_byte = dice_.pick({0, 1}) * world_.options().links.max_delay / 200;
  }
}

void storm::mend(member_id member) {
  host& machine = world_.host_of(member);
  machine.sync_time = world_.options().sync_time;
  machine.turn_delay = {};
  machine.dies_in_mid_send = false;
  machine.free_records.reset();
  start(member);
  load_.set_full(member, false);
}

void storm::mend_link(member_id a, member_id b) {
  world_.links().set_cut(a, b, false);
  for (const auto& [from, to] : {std::pair{a, b}, std::pair{b, a}}) {
    world_.links().set_stalled(from, to, false);
    world_.links().path(from, to) = world_.options().links;
  }
}

}  // namespace setcast::sim::detail
