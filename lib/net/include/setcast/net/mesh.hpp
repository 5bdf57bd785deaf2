#pragma once

#include <setcast/core/bytes.hpp>
#include <setcast/core/detail/inbox.hpp>
#include <setcast/core/runnable.hpp>
#include <setcast/net/config.hpp>

namespace setcast::net {

/// What a mesh receives: a frame from a peer, or the news that the link to a peer went up or down.
struct event {
  enum class type : std::uint8_t { frame, link_up, link_down };

  type kind = type::frame;
  member_id peer{};
  /// The frame's content. It is empty for the other kinds.
  bytes data;
};

namespace detail {

class mesh_shell;

/// The body of `mesh::async_send`.
class send_operation final : public setcast::detail::operation {
 public:
  using result_type = void;

  send_operation(mesh_shell& shell, member_id peer, bytes data)
      : shell_(&shell), peer_(peer), data_(std::move(data)) {}
  [[nodiscard]] std::size_t size_bytes() const override { return data_.size(); }

 private:
  friend mesh_shell;
  void on_start() override;

  mesh_shell* shell_;
  member_id peer_;
  bytes data_;
};

}  // namespace detail

/// A framed, checksummed TCP channel to every other member, reconnected whenever it fails.
///
/// Between a `link_up` event and the next `link_down`, a peer's frames arrive in order, each once. Frames
/// that are on their way when a link goes down are lost; `fifo::channel` is the layer that repairs that.
/// `async_shutdown` waits until each peer has read what was sent to it, or its link is down.
/// `runnable` states the rules that all operations follow.
class mesh : public runnable {
 public:
  /// Throws `config_error`.
  mesh(const executor_type& executor, const config& settings);

  /// Waits until the link to `peer` is up and has room, and hands it the frame. Completes with
  /// `void(error_code)`; after an error nothing was sent.
  template <class = void, deadline_or_token Limit = deadline, token_after<Limit> Token = no_token>
  auto async_send(member_id peer, bytes data, Limit&& limit = {}, Token&& token = {}) {
    return launch(detail::send_operation{shell(), peer, std::move(data)}, std::forward<Limit>(limit),
                  std::forward<Token>(token));
  }

  /// Completes with `void(error_code, event)`: the next frame, or change of a link. Without a deadline it
  /// waits for ever, and giving up loses nothing.
  template <class = void, deadline_or_token Limit = deadline, token_after<Limit> Token = no_token>
  auto async_receive(Limit&& limit = deadline::never(), Token&& token = {}) {
    return launch(setcast::detail::inbox<event>::receive{&events()}, std::forward<Limit>(limit),
                  std::forward<Token>(token), deadline::never());
  }

 private:
  [[nodiscard]] detail::mesh_shell& shell() const;
  [[nodiscard]] setcast::detail::inbox<event>& events() const;
};

}  // namespace setcast::net
