#include "machine.hpp"

#include "algorithm.hpp"
#include "backlog.hpp"
#include "checkpoints.hpp"
#include "descriptions.hpp"
#include "doorbells.hpp"
#include "snapshot.hpp"

#include <setcast/scd/detail/batch.hpp>

namespace setcast::shm::detail {
namespace {

using net::detail::severity;

/// Turns a set of batches into the set of their messages.
struct unpacker {
  [[nodiscard]] bool full() const { return user->full(); }

  void deliver(std::span<const fifo::message> batches) const {
    std::vector<fifo::message> messages;
    for (const fifo::message& batch : batches) {
      scd::detail::unpack(batch.data, batch.id.origin, batch.id.number, messages);
    }
    user->app->deliver(messages);
  }

  const fifo::detail::consumer* user;
};

}  // namespace

/// All that a member has only while it holds its id.
struct machine::attachment {
  attachment(const path& name, const shape& form, member_id self)
      : home(name, form, self),
        bells(home),
        greetings(home),
        sent(home.sent_area(), self, form.members),
        cuts(home.cuts_area(), self, form.members),
        messages(home.rings_area(), self, form.members, form.ring_bytes / word_bytes),
        store(messages, 4 * form.members * form.ring_bytes),
        paper(self, sent, cuts, store) {}

  segment home;
  doorbells bells;
  descriptions greetings;
  sent_counts<shared_word> sent;
  delivered_cuts<shared_word> cuts;
  rings<shared_word> messages;
  backlog store;
  algorithm<sent_counts<shared_word>, delivered_cuts<shared_word>, backlog> paper;

  std::optional<checkpoint_draft> draft;
  std::optional<checkpoint_source> source;
  /// Builds the state from `source`. When there is no source any more, it is freeing the state that it
  /// replaced.
  std::unique_ptr<fifo::checkpoint_loader> loader;
};

machine::machine(path name, member_id self, std::size_t members, const options& settings,
                 fifo::detail::consumer user)
    : name_(std::move(name)),
      self_(self),
      form_{members, settings.ring_bytes, user.layer},
      max_message_bytes_(settings.max_message_bytes),
      batch_bytes_(std::min(settings.ring_bytes / 8, std::size_t{1} << 20U)),
      user_(std::move(user)),
      log_(settings.logger) {}

machine::~machine() = default;

file machine::open() {
  shared_ = std::make_unique<attachment>(name_, form_, self_);
  file bell = shared_->bells.open(self_);
  shared_->greetings.publish(user_.app->description());
  shared_->bells.ring();
  log_.write(severity::info, "member " + to_string(self_) + " runs on " + name_.string());
  return bell;
}

void machine::check_name() const { shared_->home.check_name(); }

void machine::close() { shared_.reset(); }

void machine::broadcast(scd::detail::request& call) {
  if (call.payload.size() > max_message_bytes_) {
    call.finish(errc::too_large);
  } else {
    queued_.push_back(call);
  }
}

void machine::catch_up(scd::detail::request& call) {
  if (caught_up_) {
    call.resume();
  } else {
    barrier(call);
  }
}

bool machine::turn() {
  attachment& shared = *shared_;
  shared.bells.begin_turn();
  shared.greetings.collect(*user_.app);
  if (shared.source) {
    load();
    return true;
  }
  if (shared.loader && !shared.loader->clean_up()) {
    shared.loader.reset();
  }
  if (may_send()) {
    send();
  }
  const bool more_to_deliver = deliver();
  const bool more_to_save = !shared.source && save();
  return more_to_deliver || more_to_save || shared.loader || may_send();
}

/// Whether a batch can be sent now. As in the paper, the last one must have been delivered here. The room in
/// the ring is checked beforehand, because packing a batch gives its messages their ids and cannot be undone.
bool machine::may_send() const {
  constexpr std::size_t size_prefix_bytes = 10;
  const std::uint64_t last = shared_->paper.last_sent();
  return caught_up_ && !queued_.empty() && shared_->paper.delivered()[self_] == last &&
         shared_->messages.has_room(
             last + 1, std::max(queued_.front().payload.size(), batch_bytes_) + size_prefix_bytes);
}

void machine::send() {
  const sequence_number number{shared_->paper.last_sent() + 1};
  shared_->paper.send(scd::detail::pack(queued_, sent_, self_, number, batch_bytes_));
  shared_->bells.ring();
}

/// Delivers what has been sent, and resumes the requests that waited for that. Returns whether another turn
/// is due.
///
/// A barrier needs no message. Whatever any member has delivered was in SENT by then, so it is enough to
/// deliver a snapshot of SENT that was taken after the call.
bool machine::deliver() {
  const unpacker sink{&user_};
  const progress_result result = shared_->paper.progress(sink);
  scd::detail::request_list passed;
  if (result == progress_result::done) {
    caught_up_ = true;
    shared_->store.reset();
    passed.swap(barriers_);
  }
  fifo::detail::resume_through(sent_, shared_->paper.delivered()[self_]);
  scd::detail::resume_all(passed);
  // A loader may have a large state to free, a piece in each turn, before there can be another.
  if (result == progress_result::lapped && !shared_->loader) {
    begin_loading();
  }
  return result == progress_result::lapped || (result == progress_result::done && !barriers_.empty());
}

/// Writes a part of a checkpoint if this member's own ring is getting full. It gives up its draft if a peer's
/// checkpoint has made room meanwhile. Returns whether another turn is due.
bool machine::save() {
  attachment& shared = *shared_;
  const std::uint64_t last = shared.paper.last_sent();
  if (!shared.messages.needs_checkpoint(last)) {
    shared.draft.reset();
    return false;
  }
  if (!shared.draft) {
    if (shared.paper.delivered()[self_] != last) {
      return false;
    }
    shared.draft.emplace(shared.home, shared.paper.delivered(), user_.app->save());
  }
  if (shared.draft->write_some()) {
    shared.messages.release(shared.draft->cut());
    log_.write(severity::debug, "published a checkpoint at " + to_string(shared.draft->cut()));
    shared.draft.reset();
  }
  return true;
}

void machine::begin_loading() {
  attachment& shared = *shared_;
  shared.draft.reset();
  const counts& cut = shared.source.emplace(shared.home).cut();
  if (shared.paper.delivered().covers(cut)) {
    throw damaged{"a message was overwritten that no checkpoint covers"};
  }
  log_.write(caught_up_ ? severity::warning : severity::info,
             "member " + to_string(self_) + " is behind by more than a ring, and loads the checkpoint at " +
                 to_string(cut));
  shared.loader = user_.app->load();
  shared.store.reset(cut);
  shared.store.keep(shared.sent.snapshot());
}

void machine::load() {
  attachment& shared = *shared_;
  shared.store.keep(shared.sent.snapshot());
  if (shared.source->read_some(*shared.loader)) {
    shared.paper.skip_to(shared.source->cut());
    shared.source.reset();
    shared.loader->install(shared.paper.delivered());
    fifo::detail::resume_through(sent_, shared.paper.delivered()[self_]);
  }
}

fifo::status machine::status() const {
  fifo::status result;
  result.id = self_;
  result.role = caught_up_ ? fifo::role::member : fifo::role::starting;
  result.cut = result.holdings = counts{form_.members};
  std::vector<counts> cuts(form_.members, result.cut);
  if (shared_) {
    // The cuts are read before the holdings, so that the holdings cover every cut.
    cuts = shared_->cuts.snapshot();
    result.holdings = shared_->sent.snapshot();
    result.cut = shared_->paper.delivered();
    result.receiving_checkpoint = shared_->source.has_value();
  }
  for (const member_id peer : setcast::detail::all_members(form_.members)) {
    if (peer != self_) {
      const bool running = shared_ && shared_->home.is_running(peer);
      result.peers.push_back({.id = peer,
                              .connected = running,
                              .lag = result.holdings.total() - cuts[index_of(peer)].total(),
                              .joined = running});
    }
  }
  return result;
}

}  // namespace setcast::shm::detail
