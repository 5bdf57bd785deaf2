#include <setcast/core/detail/members.hpp>
#include <setcast/net/detail/links.hpp>
#include <setcast/net/mesh.hpp>

namespace setcast::net {
namespace detail {

class mesh_shell final : public setcast::detail::dispatcher, link_listener {
 public:
  mesh_shell(const boost::asio::any_io_executor& executor, const config& settings)
      : dispatcher(executor, settings.max_pending_bytes, settings.default_timeout),
        self_(settings.self),
        max_message_bytes_(settings.max_message_bytes),
        peers_(settings.members.size()),
        events_(settings.max_receive_bytes),
        links_(links::create(serial(), settings, "net", *this)) {}

  setcast::detail::inbox<event>& events() { return events_; }

  void send(send_operation& call) {
    if (call.peer_ == self_ || !setcast::detail::is_member(call.peer_, peers_.size())) {
      call.finish(errc::invalid_argument);
    } else if (call.data_.size() > max_message_bytes_) {
      call.finish(errc::too_large);
    } else {
      peers_[call.peer_].waiting.push_back(call);
    }
  }

 private:
  static constexpr std::size_t max_link_queue_bytes = std::size_t{1} << 20U;

  struct peer_state {
    bool up = false;
    setcast::detail::operation_list<send_operation> waiting;
  };

  void on_run() override { links_->start(); }

  time_point on_turn(time_point /*now*/) override {
    if (paused_ && !events_.full()) {
      paused_ = false;
      links_->resume();
    }
    for (peer_state& peer : peers_) {
      while (peer.up && !peer.waiting.empty() &&
             links_->queued_bytes(peer.waiting.front().peer_) < max_link_queue_bytes) {
        send_operation& next = peer.waiting.front();
        links_->send(next.peer_, std::span{&next.data_, 1});
        next.finish();
      }
    }
    return time_point::max();
  }

  void on_stop(error_code /*error*/, const std::string& /*reason*/) override {
    links_->stop();
    stopped();
  }

  void on_link_up(member_id peer) override {
    peers_[peer].up = true;
    push({event::type::link_up, peer, {}});
    wake();
  }

  void on_link_down(member_id peer) override {
    peers_[peer].up = false;
    push({event::type::link_down, peer, {}});
  }

  void on_frame(member_id peer, std::string_view body) override { push({event::type::frame, peer, body}); }
  void on_drained(member_id /*peer*/) override { wake(); }
  void on_failure(const std::exception& cause) override { fail(cause); }
  [[nodiscard]] bool accepting() const override { return !paused_; }

  void on_duplicate(const failure& refusal) override {
    // A process that other peers talk to is more likely the rightful one.
    if (std::ranges::none_of(peers_, &peer_state::up)) {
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
  setcast::detail::per_member<peer_state> peers_;
  setcast::detail::inbox<event> events_;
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
