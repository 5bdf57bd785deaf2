#include <setcast/core/codec.hpp>
#include <setcast/core/error.hpp>
#include <setcast/net/loopback_cluster.hpp>

#include <netdb.h>
#include <sys/socket.h>
#include <unistd.h>

namespace setcast::net {

/// Holds a port with a socket that is bound but never listens. A member can still listen on that port,
/// because both sockets set SO_REUSEADDR.
class loopback_cluster::reservation {
 public:
  explicit reservation(int family) : socket_(::socket(family, SOCK_STREAM | SOCK_CLOEXEC, 0)) {}
  reservation(const reservation&) = delete;
  reservation& operator=(const reservation&) = delete;
  ~reservation() {
    if (socket_ >= 0) {
      ::close(socket_);
    }
  }

  [[nodiscard]] std::uint16_t bind(const addrinfo& where) const {
    const int on = 1;
    sockaddr_storage storage{};
    auto* bound = reinterpret_cast<sockaddr*>(&storage);
    socklen_t size = sizeof storage;
    std::array<char, NI_MAXSERV> port{};
    if (socket_ < 0 || ::setsockopt(socket_, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on) != 0 ||
        ::bind(socket_, where.ai_addr, where.ai_addrlen) != 0 || ::getsockname(socket_, bound, &size) != 0 ||
        ::getnameinfo(bound, size, nullptr, 0, port.data(), port.size(), NI_NUMERICSERV) != 0) {
      throw boost::system::system_error{errno, boost::system::system_category(), "cannot reserve a port"};
    }
    return codec<std::uint16_t>::decode(port.data()).value_or(0);
  }

 private:
  int socket_;
};

loopback_cluster::loopback_cluster(std::size_t size, const std::string& host) {
  addrinfo hints{};
  hints.ai_flags = AI_NUMERICHOST;
  hints.ai_socktype = SOCK_STREAM;
  addrinfo* found = nullptr;
  if (::getaddrinfo(host.c_str(), "0", &hints, &found) != 0) {
    throw config_error{'"' + host + "\" is not an IP address"};
  }
  const std::unique_ptr<addrinfo, decltype(&::freeaddrinfo)> where{found, &::freeaddrinfo};
  if (size == 0 || size > max_members) {
    throw config_error{"a cluster has 1 to 15 members, not " + std::to_string(size)};
  }
  for (std::size_t i = 0; i < size; ++i) {
    reservations_.push_back(std::make_shared<reservation>(where->ai_family));
    members_.push_back({member_at(i), {host, reservations_.back()->bind(*where)}});
  }
}

}  // namespace setcast::net
