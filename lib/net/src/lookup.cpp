#include "lookup.hpp"

#include <netdb.h>
#include <sys/socket.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <thread>

namespace setcast::net::detail {
namespace {

lookup_result look_up(const std::string& name) {
  addrinfo hints{};
  hints.ai_socktype = SOCK_STREAM;
  addrinfo* first = nullptr;
  if (const int status = ::getaddrinfo(name.c_str(), nullptr, &hints, &first); status != 0) {
    return {{}, status == EAI_SYSTEM ? std::generic_category().message(errno) : ::gai_strerror(status)};
  }
  const std::unique_ptr<addrinfo, void (*)(addrinfo*)> owner{first, &::freeaddrinfo};
  lookup_result result;
  for (const addrinfo* next = first; next != nullptr; next = next->ai_next) {
    std::array<char, NI_MAXHOST> host{};
    if (::getnameinfo(next->ai_addr, next->ai_addrlen, host.data(), NI_MAXHOST, nullptr, 0, NI_NUMERICHOST) ==
            0 &&
        std::ranges::find(result.hosts, host.data()) == result.hosts.end()) {
      result.hosts.emplace_back(host.data());
    }
  }
  return result;
}

}  // namespace

std::future<lookup_result> start_lookup(const std::string& name) {
  std::packaged_task<lookup_result()> job{[name] { return look_up(name); }};
  std::future<lookup_result> result = job.get_future();
  try {
    std::thread{std::move(job)}.detach();
  } catch (const std::system_error& error) {
    std::promise<lookup_result> failed;
    failed.set_value({{}, "no thread can be started: " + error.code().message()});
    return failed.get_future();
  }
  return result;
}

}  // namespace setcast::net::detail
