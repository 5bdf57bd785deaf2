#pragma once

#include <string>
#include <vector>

/// The test program defines getaddrinfo, socket and accept itself, so no lookup ever leaves it.
namespace setcast::test {

/// The only names that resolve, while this lives. A test has one at most.
class name_server {
 public:
  name_server() = default;
  name_server(const name_server&) = delete;
  name_server& operator=(const name_server&) = delete;
  ~name_server();

  void set(const std::string& name, std::vector<std::string> hosts) const;
  /// Lookups of the name block until it is set, or this is destroyed.
  void hang(const std::string& name) const;
  [[nodiscard]] std::size_t hanging_lookups() const;
};

/// While this lives, opening and accepting sockets fail with EMFILE. Lowering the real limit would also
/// starve UBSan, which opens a pipe to check a pointer.
class descriptor_shortage {
 public:
  descriptor_shortage();
  descriptor_shortage(const descriptor_shortage&) = delete;
  descriptor_shortage& operator=(const descriptor_shortage&) = delete;
  ~descriptor_shortage();
};

}  // namespace setcast::test
