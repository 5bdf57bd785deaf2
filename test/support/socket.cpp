#include "support/socket.hpp"

#include <fcntl.h>
#include <netdb.h>
#include <netinet/tcp.h>
#include <sys/socket.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <memory>
#include <system_error>

namespace setcast::test {
namespace {

constexpr int on = 1;

auto endpoint_of(const net::address& where) {
  addrinfo hints{};
  hints.ai_flags = AI_NUMERICHOST;
  hints.ai_socktype = SOCK_STREAM;
  addrinfo* found = nullptr;
  if (::getaddrinfo(where.host.c_str(), std::to_string(where.port).c_str(), &hints, &found) != 0) {
    throw std::invalid_argument{where.host + " is not an IP address"};
  }
  return std::unique_ptr<addrinfo, void (*)(addrinfo*)>{found, &::freeaddrinfo};
}

bool worth_retrying() { return errno == EAGAIN || errno == EINTR; }

}  // namespace

socket::~socket() {
  if (is_open()) {
    ::close(descriptor_);
  }
}

socket socket::listen(const net::address& where) {
  const auto endpoint = endpoint_of(where);
  socket made{::socket(endpoint->ai_family, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0)};
  if (::setsockopt(made.descriptor_, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on) != 0 ||
      ::bind(made.descriptor_, endpoint->ai_addr, endpoint->ai_addrlen) != 0 ||
      ::listen(made.descriptor_, SOMAXCONN) != 0) {
    throw std::system_error{errno, std::generic_category(), "cannot listen on " + to_string(where)};
  }
  return made;
}

socket socket::connect(const net::address& where) {
  const auto endpoint = endpoint_of(where);
  socket made{::socket(endpoint->ai_family, SOCK_STREAM | SOCK_CLOEXEC, 0)};
  if (::connect(made.descriptor_, endpoint->ai_addr, endpoint->ai_addrlen) != 0) {
    return {};
  }
  made.prepare();
  return made;
}

socket socket::accept() const {
  socket made{::accept4(descriptor_, nullptr, nullptr, SOCK_CLOEXEC)};
  if (made.is_open()) {
    made.prepare();
  }
  return made;
}

void socket::prepare() const {
  ::fcntl(descriptor_, F_SETFL, O_NONBLOCK);
  ::setsockopt(descriptor_, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
}

std::optional<std::string> socket::read() const {
  std::array<char, 65536> buffer;
  const ssize_t size = ::recv(descriptor_, buffer.data(), buffer.size(), 0);
  if (size > 0) {
    return std::string{buffer.data(), static_cast<std::size_t>(size)};
  }
  return size < 0 && worth_retrying() ? std::optional{std::string{}} : std::nullopt;
}

std::optional<std::size_t> socket::write(std::string_view data) const {
  const ssize_t size = ::send(descriptor_, data.data(), data.size(), MSG_NOSIGNAL);
  if (size >= 0) {
    return static_cast<std::size_t>(size);
  }
  return worth_retrying() ? std::optional<std::size_t>{0} : std::nullopt;
}

void socket::abort() {
  const linger at_once{1, 0};
  ::setsockopt(descriptor_, SOL_SOCKET, SO_LINGER, &at_once, sizeof at_once);
  *this = socket{};
}

}  // namespace setcast::test
