#pragma once

#include <setcast/core/detail/dispatcher.hpp>

#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/redirect_error.hpp>
#include <boost/asio/use_awaitable.hpp>

/// Asio's types, with the member's strand as their executor.
namespace setcast::net::detail {

namespace asio = boost::asio;
using asio::ip::tcp;
using setcast::detail::strand;
using setcast::detail::timer;

using tcp_socket = asio::basic_stream_socket<tcp, strand>;
using tcp_acceptor = asio::basic_socket_acceptor<tcp, strand>;
template <class T = void>
using task = asio::awaitable<T, strand>;

/// A token for `co_await` that stores the error in `error` and does not throw.
inline auto into(error_code& error) { return asio::redirect_error(asio::use_awaitable_t<strand>{}, error); }

}  // namespace setcast::net::detail
