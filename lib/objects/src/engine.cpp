#include "saved_state.hpp"
#include "versions.hpp"

#include <setcast/objects/detail/engine.hpp>
#include <setcast/objects/registers.hpp>
#include <setcast/scd/detail/batch.hpp>

#include <bit>

namespace setcast::detail {

void engine::deliver(std::span<const fifo::message> messages) {
  apply(messages);
  ++totals_.sets_delivered;

  delivery_summary summary = std::exchange(summary_, {});
  std::ranges::sort(summary.changes);
  summary.changes.erase(std::ranges::unique(summary.changes).begin(), summary.changes.end());
  for (const std::shared_ptr<subscription>& watcher : watchers_) {
    watcher->on_delivery(summary);
  }
}

bool engine::deliver_part(std::span<const fifo::message> messages) {
  summary_.in_parts = true;
  apply(messages);
  return true;
}

void engine::apply(std::span<const fifo::message> messages) {
  // Updates of one object often come in a row, so the last object is remembered, and changed again without a
  // search. That is safe because nobody can take a view of it while this loop runs.
  instance* last = nullptr;
  for (const fifo::message& message : messages) {
    const auto next = addressed_update::in(message.data);
    if (last != nullptr && last->key() == next.key) {
      last->apply(next.update, message.id);
    } else if (tag_in(next.key) != broadcast_tag()) {
      objects_.update(next.key, [&](instance_map::item_ptr& slot) {
        if (!slot) {
          types_.writable(slot, next.key);
        }
        apply_keeping_versions(slot, next.update, message.id);
        last = slot->is_instance() ? static_cast<instance*>(slot.get()) : nullptr;
      });
    }
  }
  count(messages);
  if (!watchers_.empty()) {
    summarize(messages);
  }
}

void engine::apply_held(const fifo::message& batch, instance_map& held) const {
  std::vector<fifo::message> messages;
  scd::detail::unpack(batch.data, batch.id.origin, batch.id.number, messages);
  for (const fifo::message& message : messages) {
    const auto next = addressed_update::in(message.data);
    if (tag_in(next.key) != broadcast_tag() && !types_.skips(next.key)) {
      held.update(next.key, [&](instance_map::item_ptr& slot) {
        types_.writable(slot, next.key).apply(next.update, message.id);
      });
    }
  }
}

void engine::unsubscribe(const subscription& watcher) {
  std::erase_if(watchers_,
                [&watcher](const std::shared_ptr<subscription>& each) { return each.get() == &watcher; });
}

/// Adds the messages to the totals. The index of a batch's last message tells how large the batch was.
void engine::count(std::span<const fifo::message> messages) {
  totals_.messages_delivered += messages.size();
  for (std::size_t i = 0; i < messages.size(); ++i) {
    if (i + 1 == messages.size() || messages[i + 1].id.index == 0) {
      const auto size_class = static_cast<std::size_t>(std::bit_width(messages[i].id.index));
      ++totals_.batches_by_size[std::min(size_class, totals_.batches_by_size.size() - 1)];
    }
  }
}

/// Notes for the watchers what the messages changed, unless the set is too long for every one of them.
void engine::summarize(std::span<const fifo::message> messages) {
  using matched_by = delivery_summary::matched_by;
  // An estimate of what one update makes an older view keep alive: the tree's nodes on the way to the changed
  // item, and a copy of a small state or a version of a large one.
  constexpr std::size_t path_bytes = 1024;
  for (const fifo::message& message : messages) {
    summary_.size_bytes += message.data.size() + path_bytes;
  }
  if (std::ranges::none_of(watchers_, [this](const auto& each) { return each->has_room_for(summary_); })) {
    summary_ = {.size_bytes = summary_.size_bytes, .in_parts = true};
    return;
  }
  const bool with_updates =
      std::ranges::any_of(watchers_, [](const auto& each) { return each->options().updates; });
  for (const fifo::message& message : messages) {
    const auto next = addressed_update::in(message.data);
    if (tag_in(next.key) == broadcast_tag()) {
      summary_.broadcasts.push_back({message.id, message.data.share(next.update)});
      continue;
    }
    const registered_type& type = *types_.find(tag_in(next.key));
    std::optional<std::string> part = type.initial->part_changed_by(next.update);
    matched_by field = matched_by::name;
    if (part) {
      field = *type.identity == typeid(registers_type) ? matched_by::key : matched_by::either;
    }
    summary_.changes.push_back(
        {{type.name, std::string{name_in(next.key)}, std::move(part).value_or("")}, field});
    if (with_updates) {
      summary_.updates.push_back({summary_.changes.back(), {message.id, message.data.share(next.update)}});
    }
  }
}

std::unique_ptr<fifo::checkpoint_reader> engine::save() { return save_objects(objects_); }

std::unique_ptr<fifo::checkpoint_loader> engine::load() {
  return load_objects(types_, [this](instance_map& loaded) { install(loaded); });
}

void engine::install(instance_map& loaded) {
  std::swap(objects_, loaded);
  for (const std::shared_ptr<subscription>& watcher : watchers_) {
    watcher->on_skip();
  }
}

/// Lists the types that are registered here, and then those that other members are known to lack. A member
/// that has just started needs the second part, because it may serve before every peer has greeted it.
std::string engine::description() {
  types_.seal();
  std::string text;
  writer out{text};
  out.blob(encoded(types_.names()).view());
  for (const auto& [peer, tags] : lacking_) {
    for (const type_tag tag : tags) {
      out.member(peer).fixed(static_cast<std::uint32_t>(tag), tag_bytes);
    }
  }
  return text;
}

void engine::on_description(member_id peer, std::string_view description) {
  types_.seal();
  reader in{description};
  const auto theirs = codec<std::set<std::string>>::decode(in.blob());
  if (!theirs) {
    throw malformed{"a list of object types is cut short"};
  }
  described_.insert({peer, port_->status().id});
  lacking_.erase(peer);
  for (const std::string& name : types_.names()) {
    if (!theirs->contains(name)) {
      lacking_[peer].push_back(tag_of(name));
    }
  }
  while (!in.done()) {
    const member_id other = in.member(max_members);
    const type_tag tag = tag_in(in.raw(tag_bytes));
    if (!described_.contains(other) && types_.find(tag) != nullptr &&
        std::ranges::count(lacking_[other], tag) == 0) {
      lacking_[other].push_back(tag);
    }
  }
}

bool engine::a_peer_lacks(type_tag tag) const {
  return std::ranges::any_of(lacking_,
                             [tag](const auto& peer) { return std::ranges::count(peer.second, tag); });
}

setcast::status engine::status() const {
  setcast::status result = totals_;
  static_cast<fifo::status&>(result) = port_->status();
  return result;
}

engine::deferred::deferred(engine& owner, type_tag type, bytes message)
    : home(&owner), tag(type), charged_bytes(sizeof(deferred) + message.size()) {
  payload = std::move(message);
}

bool engine::defer(type_tag tag, bytes message) {
  if (deferred_bytes_ >= max_deferred_bytes_) {
    return false;
  }
  deferred*& last = last_deferred_[tag];
  last = &deferred_.emplace_back(*this, tag, std::move(message));
  deferred_bytes_ += last->charged_bytes;
  port_->broadcast(*last);
  return true;
}

void engine::wait_for_deferred(request& call, std::optional<type_tag> tag) {
  if (deferred* const last = tag ? last_deferred_[*tag] : &deferred_.back()) {
    last->waiting.push_back(call);
  }
}

/// The port resumes broadcasts in the order in which they were made, so the one delivered is the oldest.
void engine::on_deferred_delivered() {
  deferred& oldest = deferred_.front();
  scd::detail::request_list waiting;
  waiting.swap(oldest.waiting);
  if (deferred*& last = last_deferred_[oldest.tag]; last == &oldest) {
    last = nullptr;
  }
  deferred_bytes_ -= oldest.charged_bytes;
  deferred_.pop_front();
  scd::detail::resume_all(waiting);
}

}  // namespace setcast::detail
