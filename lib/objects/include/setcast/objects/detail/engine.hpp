#pragma once

#include <setcast/core/detail/members.hpp>
#include <setcast/objects/detail/registry.hpp>
#include <setcast/objects/detail/subscription.hpp>
#include <setcast/objects/detail/task.hpp>
#include <setcast/objects/status.hpp>

#include <map>

namespace setcast::detail {

using scd::detail::request;

/// The two parts of a message: the key of an object, and an update for it. Both borrow from the message.
struct addressed_update {
  std::string_view key;
  std::string_view update;

  /// Throws `malformed`.
  static addressed_update in(const bytes& message) {
    reader parts{message.view()};
    return {parts.blob(), parts.rest()};
  }
};

/// One member's copy of every object. It applies the delivered sets, tells the watchers, and saves and loads
/// checkpoints. Apart from `types()` it is used on the node's strand only.
class engine final : public fifo::application {
 public:
  explicit engine(std::size_t max_deferred_bytes) : max_deferred_bytes_(max_deferred_bytes) {}

  /// Gives the engine its SCD-broadcast. This must be done before any operation.
  void attach(scd::detail::port& carrier) { port_ = &carrier; }
  [[nodiscard]] scd::detail::port& port() const { return *port_; }
  registry& types() { return types_; }
  frame_pool& frames() { return frames_; }

  [[nodiscard]] const instance_map& objects() const { return objects_; }
  instance_map take_objects() { return std::move(objects_); }
  /// False while the objects have had only some parts of a long set.
  [[nodiscard]] bool between_sets() const { return !summary_.in_parts; }
  [[nodiscard]] setcast::status status() const;
  /// Whether some peer is known not to have registered the type.
  [[nodiscard]] bool a_peer_lacks(type_tag tag) const;

  /// Broadcasts a deferred message, which is one for which no caller waits. Returns false, and does nothing,
  /// if too many are under way.
  [[nodiscard]] bool defer(type_tag tag, bytes message);
  [[nodiscard]] bool has_deferred() const { return !deferred_.empty(); }
  /// Has the request wait for the last deferred message of the type, or with no tag for the last of any type.
  /// Requires `has_deferred()`. If the type has none, the request is left alone.
  void wait_for_deferred(request& call, std::optional<type_tag> tag);

  void subscribe(std::shared_ptr<subscription> watcher) { watchers_.push_back(std::move(watcher)); }
  void unsubscribe(const subscription& watcher);

  /// Applies a batch that has not been delivered to `held`, which began as a copy of the objects.
  void apply_held(const fifo::message& batch, instance_map& held) const;

  void deliver(std::span<const fifo::message> messages) override;
  bool deliver_part(std::span<const fifo::message> messages) override;
  std::unique_ptr<fifo::checkpoint_reader> save() override;
  std::unique_ptr<fifo::checkpoint_loader> load() override;
  [[nodiscard]] std::string description() override;
  void on_description(member_id peer, std::string_view description) override;

 private:
  /// A deferred message on its way. It waits at the port in place of its caller, who has been answered.
  struct deferred final : request {
    deferred(engine& owner, type_tag type, bytes message);
    void on_start() override {}
    void resume() override { home->on_deferred_delivered(); }

    engine* home;
    type_tag tag;
    std::size_t charged_bytes;
    /// The reads that must see this message.
    scd::detail::request_list waiting;
  };

  void on_deferred_delivered();
  void count(std::span<const fifo::message> messages);
  void apply(std::span<const fifo::message> messages);
  void summarize(std::span<const fifo::message> messages);
  void install(instance_map& loaded);

  scd::detail::port* port_ = nullptr;
  frame_pool frames_;
  registry types_;
  instance_map objects_;
  /// For each peer, the types that are registered here and that it lacks. Until a peer has sent its own list
  /// of types, this holds what other members have said about it.
  std::map<member_id, std::vector<type_tag>> lacking_;
  /// This member, and the peers that have sent their own list. What others say about these is ignored.
  std::set<member_id> described_;

  std::size_t max_deferred_bytes_;
  std::size_t deferred_bytes_ = 0;
  /// The deferred messages that are under way, oldest first.
  std::deque<deferred> deferred_;
  /// The newest of them for each type. It is null if the type has none.
  std::map<type_tag, deferred*> last_deferred_;

  std::vector<std::shared_ptr<subscription>> watchers_;
  /// What the set that is being delivered has done so far.
  delivery_summary summary_;
  /// Only the counts of what was delivered are kept here. The port supplies the rest of a status.
  setcast::status totals_;
};

}  // namespace setcast::detail
