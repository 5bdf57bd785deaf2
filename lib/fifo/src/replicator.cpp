#include "logs/feeding.hpp"
#include "logs/repair.hpp"
#include "logs/trimming.hpp"
#include "membership/joining.hpp"
#include "recovered.hpp"

namespace setcast::fifo::detail {

/// The parts of a replicator. Each owns its data, and its constructor names the other parts that it may read
/// (as `const`) or call. A part is handed only parts that stand above it here.
struct replicator::parts {
  parts(settings given, application& user, layer& above)
      : config(std::move(given)), app(user), upper(above) {}

  const settings config;
  application& app;
  layer& upper;

  turn this_turn;
  peer_links links{config};
  write_queue writes{config.durable};
  store entries{config, writes};
  reports heard{config.roster};
  identity own{config, writes};
  delivery sets{config, this_turn, entries, app, upper};
  feeding feeder{config, this_turn, links, entries, heard, own};
  forks histories{config, this_turn, links, entries, heard, own};
  membership members{config, this_turn, links, entries, heard, own, histories, app, upper};
  joining joiner{config, this_turn, links, writes, entries, own, histories, members};
  checkpointer saver{config, this_turn, writes, entries.log(), sets};
  checkpoint_sender sender{config, this_turn, links, entries.log(), heard, sets};
  checkpoint_installer installer{config, this_turn, links, writes, entries, app, members, histories, saver};
  repair repairer{config, this_turn, links, entries, heard, own, sets, histories, installer};

  bool started = false;
  /// What the last step returned.
  effects out;

  // Where each kind of section goes.
  void on(member_id peer, const greeting& given);
  void on(member_id peer, const report& given);
  void on(member_id peer, const push& given) { repairer.on_push(peer, given); }
  void on(member_id peer, const fetch& given) { feeder.on_fetch(peer, given); }
  void on(member_id peer, const fetched& given) { repairer.on_fetched(peer, given); }
  void on(member_id peer, const join_question& given) { joiner.on_question(peer, given); }
  void on(member_id peer, const join_answer& given) { joiner.on_answer(peer, given); }
  void on(member_id peer, const checkpoint_request& given) { sender.on_request(peer, given); }
  void on(member_id peer, const next_chunk& given) { sender.on_next_chunk(peer, given); }
  void on(member_id peer, const transfer_chunk& given) { installer.on_chunk(peer, given); }
  void on(member_id peer, const cancel_transfer& /*given*/) { sender.cancel(peer); }
  void on(member_id peer, const fork_found& given) { histories.on_fork_found(peer, given); }

  void step();
  void advance_layer();
  void send(member_id peer);
  void send_report(member_id peer);
};

void replicator::parts::on(member_id peer, const greeting& given) {
  members.on_greeting(peer, given);
  repairer.on_greeting(peer);
}

void replicator::parts::on(member_id peer, const report& given) {
  if (!given.held.covers(heard.newest(peer))) {
    // Its storage is an old copy. Our greeting on the next link tells it so.
    links.drop(peer, "it reports less than it once did");
    return;
  }
  heard.set_joined(peer, true);
  heard.record(peer, given.held);
  members.on_holdings(peer, given.held);
  upper.on_report(peer, given.held, given.note);
}

/// One step: act on all that has arrived since the last, then send, and then store.
void replicator::parts::step() {
  installer.step();
  histories.step();
  joiner.step();
  sets.step();
  advance_layer();
  repairer.step();
  for (const member_id peer : links.peers()) {
    send(peer);
  }
  trim_logs(config, this_turn, entries, heard, sender);
  if (config.durable && !writes.writing()) {
    if (!installer.active()) {
      saver.step();
    }
    entries.begin_write(out.write);
  }
}

/// Gives the layer our own report, and lets it deliver and append. Without storage what it appends is held at
/// once, which may let it deliver more, so this repeats until the holdings stop growing.
void replicator::parts::advance_layer() {
  const auto has_grown = [this] { return own.joined() && heard.newest(config.self) != entries.holdings(); };
  if (!has_grown()) {
    upper.advance(this_turn.now());
  }
  while (has_grown()) {
    heard.record(config.self, entries.holdings());
    upper.on_report(config.self, heard.newest(config.self), {});
    upper.advance(this_turn.now());
  }
}

void replicator::parts::send(member_id peer) {
  if (members.greet(peer)) {
    feeder.on_greeted(peer);
  }
  if (links.ready(peer)) {
    // This is decided before the entries take their share of the link, so that they cannot starve reports.
    const bool report_due = own.joined() && links.writable(peer) &&
                            (!heard.was_told(peer, entries.holdings()) || upper.has_news(peer));
    feeder.send(peer);
    if (report_due) {
      send_report(peer);
    }
    sender.send(peer);
  }
  links.flush(peer, out);
}

void replicator::parts::send_report(member_id peer) {
  // Our own reports pass through `heard`, which checks that they never shrink.
  report ours{heard.newest(config.self), {}};
  invariant(own.joined() && ours.held == entries.holdings(), "a joined member reports what is durable");
  upper.write_note(peer, ours.note);
  links.send(peer, ours);
  heard.on_told(peer, ours.held);
}

replicator::replicator(const settings& config, application& app, layer& upper)
    : parts_(std::make_unique<parts>(config, app, upper)) {}

replicator::~replicator() = default;

void replicator::start(recovery* stored, start_time when) {
  std::optional<metadata> stored_identity;
  if (stored != nullptr) {
    recovery::content& found = stored->result();
    stored_identity = std::move(found.identity);
    parts_->entries.start(std::move(found.log));
    if (found.state.done()) {
      found.state.loader().install(delivered());
      parts_->saver.on_stored(found.state.size_bytes());
      parts_->this_turn.count(&statistics::checkpoints_recovered);
    }
    if (!stored_identity) {
      parts_->members.on_empty_storage();
    }
  }
  parts_->own.start(std::move(stored_identity), when);
  parts_->histories.start();
  parts_->started = true;
}

void replicator::on_link_up(member_id peer) { parts_->links.on_up(peer); }

void replicator::on_link_down(member_id peer) {
  parts_->links.on_down(peer);
  parts_->heard.on_link_down(peer);
  parts_->histories.on_link_down(peer);
  parts_->joiner.on_link_down(peer);
  parts_->feeder.on_link_down(peer);
  parts_->repairer.on_link_down(peer);
  parts_->sender.cancel(peer);
  parts_->installer.on_link_down(peer);
  parts_->upper.on_link_down(peer);
}

void replicator::on_frame(member_id peer, std::string_view body) {
  using enum peer_links::phase;
  const auto is = [&](peer_links::phase phase) { return parts_->links.phase_of(peer) == phase; };
  // Any section can have the link ignored, and then the rest of the frame is too.
  for (reader in{body}; !in.done() && (is(up) || is(open));) {
    const section next = decode_section(in, config().roster);
    if (!std::holds_alternative<fork_found>(next) && std::holds_alternative<greeting>(next) != is(up)) {
      throw malformed{"a link must begin with one greeting"};
    }
    std::visit([&](const auto& each) { parts_->on(peer, each); }, next);
  }
}

bool replicator::on_drained(member_id peer) { return parts_->links.on_drained(peer); }
void replicator::on_round_trip(member_id peer, duration time) { parts_->links.on_round_trip(peer, time); }
void replicator::on_written() { parts_->entries.on_written(); }
void replicator::pause(bool paused) { parts_->sets.pause(paused); }

effects& replicator::step(time_point now) {
  effects& out = parts_->out;
  out.frames.clear();
  out.drops.clear();
  out.write.clear();
  parts_->this_turn.now_ = now;
  parts_->step();
  parts_->this_turn.end(out);
  return out;
}

fifo::status replicator::status() const {
  fifo::status result{
      config().self, role::starting, delivered(), holdings(), {}, parts_->installer.active(), {}};
  if (parts_->started) {
    result.role = joined() ? role::member : role::joining;
    result.waiting_for = parts_->joiner.waiting_for();
  }
  for (const member_id peer : parts_->links.peers()) {
    counts both = holdings();
    both.raise_to(reported(peer));
    const bool connected = parts_->links.ready(peer);
    result.peers.push_back({peer, connected, both.total() - reported(peer).total(),
                            parts_->links.last_round_trip(peer),
                            connected && parts_->heard.has_joined(peer)});
  }
  return result;
}

bool replicator::established() const {
  const peer_links& links = parts_->links;
  return joined() && std::ranges::any_of(links.peers(), [&](member_id peer) { return links.ready(peer); });
}

bool replicator::unhindered() const {
  return joined() && !parts_->installer.active() && config().roster.is_quorum([this](member_id voter) {
    return voter == config().self || (parts_->links.ready(voter) && parts_->heard.has_joined(voter));
  });
}

bool replicator::may_append() const {
  return joined() && config().roster.is_quorum([this](member_id voter) {
    return voter == config().self || parts_->links.ready(voter);
  });
}

bool replicator::may_deliver() const {
  return !parts_->sets.paused() && !parts_->sets.in_long_set() && !parts_->installer.active();
}

const statistics& replicator::counters() const { return parts_->this_turn.counters_; }
const settings& replicator::config() const { return parts_->config; }
bool replicator::joined() const { return parts_->own.joined(); }
bool replicator::between_sets() const { return parts_->sets.between_sets(); }
const counts& replicator::received() const { return parts_->entries.received(); }
const counts& replicator::holdings() const { return parts_->entries.holdings(); }
const counts& replicator::delivered() const { return parts_->entries.delivered(); }
const counts& replicator::reported(member_id member) const { return parts_->heard.newest(member); }
duration replicator::round_trip() const { return parts_->links.round_trip(); }
duration replicator::patience() const { return parts_->links.patience(); }
void replicator::wake_at(time_point when) { parts_->this_turn.wake_at(when); }

std::size_t replicator::undelivered_bytes(member_id origin) const {
  return parts_->entries.log().size_bytes(origin, delivered()[origin], received()[origin]);
}

std::size_t replicator::bytes_between(const counts& after, const counts& through) const {
  return parts_->entries.log().size_bytes(after, through);
}

const bytes& replicator::payload(member_id origin, std::uint64_t number) const {
  return parts_->entries.log().payload(origin, number);
}

std::vector<message> replicator::undelivered() const {
  return parts_->entries.log().entries(parts_->sets.given(), holdings());
}

sequence_number replicator::next_number() const { return sequence_number{received()[config().self] + 1}; }

void replicator::append(sequence_number number, bytes payload) {
  invariant(joined(), "only a member that has joined gives out numbers");
  parts_->entries.append(config().self, static_cast<std::uint64_t>(number), std::move(payload));
}

void replicator::deliver(const counts& cut) {
  invariant(may_deliver() && holdings().covers(cut), "a set is held, and nothing else is being delivered");
  if (cut != delivered()) {
    parts_->sets.begin(cut);
  }
}

}  // namespace setcast::fifo::detail
