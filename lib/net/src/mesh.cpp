#include <setcast/core/detail/members.hpp>
#include <setcast/net/detail/links.hpp>
#include <setcast/net/mesh.hpp>

#include <boost/asio/awaitable.hpp>

#include <algorithm>

namespace setcast::net {
namespace detail {

/// Runs a mesh: it hands waiting sends to the links, and turns what the links report into events.
class mesh_shell final : public setcast::detail::dispatcher, link_listener {
 public:
  mesh_shell(const boost::asio::any_io_executor& executor, const config& settings)
      : dispatcher(executor, settings.max_pending_bytes, settings.default_timeout),
        self_(settings.self),
        max_message_bytes_(settings.max_message_bytes),
        waiting_(settings.members.size()),
        events_(settings.max_receive_bytes),
        links_(links::create(serial(), settings, "net", *this)) {
    // A planned stop waits until every peer confirms that it has read our frames, because closing a socket
    // can discard what the operating system has not sent yet.
    set_backlog([this] {
      const auto confirmed = std::ranges::count_if(setcast::detail::all_members(waiting_.size()),
                                                   [this](member_id peer) { return links_->confirm(peer); });
      return std::cmp_less(confirmed, waiting_.size());
    });
  }

  setcast::detail::inbox<event>& events() { return events_; }

  void send(send_operation& call) {
    if (call.peer_ == self_ || !setcast::detail::is_member(call.peer_, waiting_.size())) {
      call.finish(errc::invalid_argument);
    } else if (call.data_.size() > max_message_bytes_) {
      call.finish(errc::too_large);
    } else {
      waiting_[call.peer_].push_back(call);
    }
  }

 private:
  static constexpr std::size_t max_link_queue_bytes = std::size_t{1} << 20U;

  task take_part() override {
    try {
      links_->start();
      on_link_problem();
      co_await next_turn();
      while (!stopping()) {
        step();
        co_await next_turn();
      }
    } catch (...) {
      fail(std::current_exception());
    }
    links_->stop();
  }

  void step() {
    if (paused_ && !events_.full()) {
      paused_ = false;
      links_->resume();
    }
    for (const member_id peer : setcast::detail::all_members(waiting_.size())) {
      send_waiting(peer);
    }
  }

  /// Sends as many of the frames that wait for the peer as the link has room for. They are queued before the
  /// link is flushed, so that one write carries many.
  void send_waiting(member_id peer) {
    const auto can_send = [&] {
      return !waiting_[peer].empty() && links_->is_up(peer) &&
             links_->queued_bytes(peer) < max_link_queue_bytes;
    };
    while (can_send()) {
      while (can_send()) {
        send_operation& next = waiting_[peer].front();
        links_->queue(peer, std::span{&next.data_, 1});
        next.finish();
      }
      links_->flush(peer);
    }
  }

  void on_link_up(member_id peer) override {
    ++links_up_;
    on_link_problem();
    push({event::type::link_up, peer, {}});
    wake();
  }

  void on_link_down(member_id peer) override {
    --links_up_;
    push({event::type::link_down, peer, {}});
    on_link_problem();
    check_backlog();
  }

  void on_link_problem() override {
    std::vector<member_id> apart;
    std::ranges::copy_if(setcast::detail::all_members(waiting_.size()), std::back_inserter(apart),
                         [this](member_id peer) { return peer != self_ && !links_->is_up(peer); });
    set_obstacle(apart.empty() ? "" : "there is no link to " + name_members(apart, links_.get()));
  }

  void on_round_trip(member_id /*peer*/, duration /*time*/) override { check_backlog(); }
  void on_frame(member_id peer, std::string_view body) override { push({event::type::frame, peer, body}); }
  void on_drained(member_id /*peer*/) override { wake(); }
  void on_failure(const std::exception& cause) override { fail(cause); }
  [[nodiscard]] bool accepting() const override { return !paused_; }

  void on_duplicate(const failure& refusal) override {
    // Of two processes with one id, the one that other peers talk to is more likely the rightful one.
    if (links_up_ == 0) {
      fail(refusal);
    }
  }

  void push(event next) {
    const std::size_t size = next.data.size();
    events_.push(std::move(next), size);
    paused_ = paused_ || events_.full();
  }

  member_id self_;
  std::size_t max_message_bytes_;
  setcast::detail::per_member<setcast::detail::operation_list<send_operation>> waiting_;
  std::size_t links_up_ = 0;
  setcast::detail::inbox<event> events_;
  /// Whether the links have been told to read nothing, because too many events are waiting to be received.
  bool paused_ = false;
  std::shared_ptr<links> links_;
};

void send_operation::on_start() { shell_->send(*this); }

}  // namespace detail

mesh::mesh(const executor_type& executor, const config& settings)
    : runnable(std::make_shared<detail::mesh_shell>(executor, detail::validated(settings))) {}

detail::mesh_shell& mesh::shell() const { return static_cast<detail::mesh_shell&>(*dispatcher()); }

setcast::detail::inbox<event>& mesh::events() const { return shell().events(); }

}  // namespace setcast::net
