// setcast-bench ROLE SETTINGS: the processes that the driver starts, and the floors that need no library.

#include "common/program.hpp"
#include "roles.hpp"

#include <fcntl.h>
#include <linux/tcp.h>
#include <netinet/in.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include <filesystem>
#include <map>

namespace setcast::bench {
namespace {

/// Times a blocking operation, one at a time.
void repeat(const json::object& plan, const std::function<void(std::uint64_t)>& operation) {
  load::ticket current{};
  load loop{[&current](load::ticket next) { current = next; }, nullptr};
  if (number(plan, "outstanding") != 1 || number<double>(plan, "rate") != 0) {
    throw std::invalid_argument{"a floor is measured one operation at a time, in a closed loop"};
  }
  for (loop.start(plan); loop.running(); loop.finish(current)) {
    operation(current.number);
  }
}

int tcp_socket() {
  const int socket = static_cast<int>(checked(::socket(AF_INET, SOCK_STREAM, 0), "socket"));
  const int on = 1;
  checked(::setsockopt(socket, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on), "setsockopt");
  return socket;
}

void send_all(int socket, const std::string& data) {
  checked(::send(socket, data.data(), data.size(), MSG_NOSIGNAL), "send");
}

bool receive_all(int socket, std::string& data) {
  return std::cmp_equal(::recv(socket, data.data(), data.size(), MSG_WAITALL), data.size());
}

/// Times round trips between two processes, on blocking sockets.
void run_ping_pong(const json::object& plan) {
  sockaddr_in where{};
  where.sin_family = AF_INET;
  where.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
  auto* address = reinterpret_cast<sockaddr*>(&where);
  socklen_t size = sizeof where;
  const int listener = tcp_socket();
  checked(::bind(listener, address, size), "bind");
  checked(::listen(listener, 1), "listen");
  checked(::getsockname(listener, address, &size), "getsockname");
  const int near = tcp_socket();
  checked(::connect(near, address, size), "connect");
  const int far = static_cast<int>(checked(::accept(listener, nullptr, nullptr), "accept"));

  std::string data(number(plan, "size"), 'x');
  if (checked(::fork(), "fork") == 0) {
    ::close(near);
    while (receive_all(far, data)) {
      send_all(far, data);
    }
    ::_exit(0);
  }
  ::close(far);
  repeat(plan, [&](std::uint64_t /*number*/) {
    send_all(near, data);
    if (!receive_all(near, data)) {
      throw std::runtime_error{"the echo ended"};
    }
  });
  ::close(near);
  ::wait(nullptr);
}

/// Times synced writes. It overwrites blocks that exist, so that the file system has no metadata to commit.
void run_synced_write(const json::object& plan) {
  constexpr std::size_t blocks = 1024;
  const std::string block(number(plan, "size"), 'x');
  const int file = static_cast<int>(
      checked(::open(text(plan, "file").c_str(), O_WRONLY | O_CREAT | O_EXCL, 0600), "open"));
  const auto write = [&](std::uint64_t place) {
    checked(::pwrite(file, block.data(), block.size(), static_cast<off_t>(place * block.size())), "pwrite");
  };
  for (std::size_t place = 0; place < blocks; ++place) {
    write(place);
  }
  checked(::fsync(file), "fsync");
  repeat(plan, [&](std::uint64_t operation) {
    write(operation % blocks);
    checked(::fdatasync(file), "fdatasync");
  });
  ::close(file);
}

}  // namespace

std::uint64_t tcp_bytes_received() {
  std::uint64_t total = 0;
  for (const auto& entry : std::filesystem::directory_iterator{"/proc/self/fd"}) {
    tcp_info info{};
    socklen_t size = sizeof info;
    if (::getsockopt(std::stoi(entry.path().filename()), IPPROTO_TCP, TCP_INFO, &info, &size) == 0) {
      total += info.tcpi_bytes_received;
    }
  }
  return total;
}

}  // namespace setcast::bench

int main(int argc, char** argv) {
  namespace bench = setcast::bench;
  const std::map<std::string_view, void (*)(const boost::json::object&)> roles{
      {"member", bench::run_member},
      {"http-server", bench::run_http_server},
      {"http-client", bench::run_http_client},
      {"ping-pong", bench::run_ping_pong},
      {"synced-write", bench::run_synced_write}};
  const setcast::app::program program{
      .name = "setcast-bench",
      .usage = "usage: setcast-bench ROLE SETTINGS\n\n./run bench starts this program.\n",
      .takes_operands = true};
  return program.run(argc, argv, [&roles](const setcast::app::command_line& line) {
    if (line.operands.size() != 2 || !roles.contains(line.operands[0])) {
      throw setcast::config_error{"expected: setcast-bench ROLE SETTINGS"};
    }
    roles.at(line.operands[0])(bench::parse(line.operands[1]));
    return 0;
  });
}
