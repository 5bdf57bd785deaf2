#pragma once

#include <setcast/net/address.hpp>

#include <optional>
#include <string>
#include <utility>

namespace setcast::test {

/// A TCP socket without Asio. Only connecting blocks. Hosts are IP addresses.
class socket {
 public:
  socket() = default;
  socket(socket&& other) noexcept : descriptor_(std::exchange(other.descriptor_, -1)) {}
  socket& operator=(socket&& other) noexcept {
    std::swap(descriptor_, other.descriptor_);
    return *this;
  }
  ~socket();

  /// Throws `std::system_error`.
  static socket listen(const net::address& where);
  /// These two return a socket that is not open if they fail.
  static socket connect(const net::address& where);
  [[nodiscard]] socket accept() const;

  [[nodiscard]] bool is_open() const { return descriptor_ >= 0; }
  [[nodiscard]] int descriptor() const { return descriptor_; }

  /// What has arrived, which may be empty; nothing once the connection has ended.
  [[nodiscard]] std::optional<std::string> read() const;
  /// How many bytes were taken; nothing once the connection has ended.
  [[nodiscard]] std::optional<std::size_t> write(std::string_view data) const;
  /// Closes with a TCP reset.
  void abort();

 private:
  explicit socket(int descriptor) : descriptor_(descriptor) {}
  void prepare() const;

  int descriptor_ = -1;
};

}  // namespace setcast::test
