#include "system_hooks.hpp"

#include <dlfcn.h>
#include <netdb.h>
#include <sys/socket.h>

#include <atomic>
#include <cerrno>
#include <condition_variable>
#include <map>
#include <mutex>
#include <set>

namespace setcast::test {
namespace {

struct name_table {
  std::mutex mutex;
  std::condition_variable changed;
  std::map<std::string, std::vector<std::string>> hosts;
  std::set<std::string> hung;
  std::size_t hanging_lookups = 0;
};

/// Never destroyed, because an abandoned lookup may outlive `main`.
name_table& table() {
  static auto* const only = new name_table;
  return *only;
}

std::vector<std::string> hosts_of(const std::string& name) {
  std::unique_lock lock{table().mutex};
  ++table().hanging_lookups;
  table().changed.wait(lock, [&] { return !table().hung.contains(name); });
  --table().hanging_lookups;
  table().changed.notify_all();
  return table().hosts[name];
}

std::atomic<bool> short_of_descriptors{false};

template <class Function>
Function* original(const char* name) {
  return reinterpret_cast<Function*>(::dlsym(RTLD_NEXT, name));
}

int fail_with(int error) {
  errno = error;
  return -1;
}

}  // namespace

name_server::~name_server() {
  std::unique_lock lock{table().mutex};
  table().hosts.clear();
  table().hung.clear();
  table().changed.notify_all();
  table().changed.wait(lock, [] { return table().hanging_lookups == 0; });
}

void name_server::set(const std::string& name, std::vector<std::string> hosts) const {
  const std::scoped_lock lock{table().mutex};
  table().hosts[name] = std::move(hosts);
  table().hung.erase(name);
  table().changed.notify_all();
}

void name_server::hang(const std::string& name) const {
  const std::scoped_lock lock{table().mutex};
  table().hung.insert(name);
}

std::size_t name_server::hanging_lookups() const {
  const std::scoped_lock lock{table().mutex};
  return table().hanging_lookups;
}

descriptor_shortage::descriptor_shortage() { short_of_descriptors = true; }
descriptor_shortage::~descriptor_shortage() { short_of_descriptors = false; }

}  // namespace setcast::test

namespace test = setcast::test;

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): the C library's names are reserved.
extern "C" int getaddrinfo(const char* name, const char* service, const addrinfo* hints, addrinfo** found) {
  auto* const real =
      test::original<int(const char*, const char*, const addrinfo*, addrinfo**)>("getaddrinfo");
  if ((hints->ai_flags & AI_NUMERICHOST) != 0) {
    return real(name, service, hints, found);
  }
  addrinfo numeric = *hints;
  numeric.ai_flags |= AI_NUMERICHOST;
  *found = nullptr;
  addrinfo** last = found;
  for (const std::string& host : test::hosts_of(name)) {
    if (real(host.c_str(), service, &numeric, last) == 0) {
      last = &(*last)->ai_next;
    }
  }
  return *found == nullptr ? EAI_NONAME : 0;
}

extern "C" int socket(int family, int type, int protocol) noexcept {
  return test::short_of_descriptors ? test::fail_with(EMFILE)
                                    : test::original<int(int, int, int)>("socket")(family, type, protocol);
}

extern "C" int accept(int listener, sockaddr* remote, socklen_t* size) {
  return test::short_of_descriptors ? test::fail_with(EMFILE) : ::accept4(listener, remote, size, 0);
}
// NOLINTEND(readability-inconsistent-declaration-parameter-name)
