#pragma once

#include <setcast/core/ids.hpp>

#include <string>
#include <string_view>
#include <vector>

namespace setcast::net {

struct address {
  /// A name, an IPv4 address, or an IPv6 address without brackets.
  std::string host;
  std::uint16_t port = 0;

  friend bool operator==(const address&, const address&) = default;
};

struct member {
  member_id id{};
  net::address address;

  friend bool operator==(const member&, const member&) = default;
};

/// Reads "name:7101", "10.0.0.1:7101" or "[::1]:7101". Throws `config_error`.
address parse_address(std::string_view text);

/// Reads "1=a:7101,2=b:7101,3=c:7101", in any order, and sorts it by id. Throws `config_error`.
std::vector<member> parse_members(std::string_view text);

std::string to_string(const address& where);

/// Writes the list in the form that `parse_members` reads. Equal lists give equal text, whatever their order
/// and letter case.
std::string to_string(const std::vector<member>& members);

namespace detail {
/// Throws `config_error` unless the ids are 1 to n and the addresses differ.
void validate(const std::vector<member>& members);
}  // namespace detail

}  // namespace setcast::net
