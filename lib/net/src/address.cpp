#include <setcast/core/codec.hpp>
#include <setcast/core/detail/members.hpp>
#include <setcast/core/error.hpp>
#include <setcast/net/address.hpp>

#include <arpa/inet.h>

#include <algorithm>
#include <set>

namespace setcast::net {
namespace {

constexpr std::size_t max_host_bytes = 253;

std::string quoted(std::string_view text) { return '"' + std::string{text} + '"'; }

std::string_view trimmed(std::string_view text) {
  constexpr std::string_view space = " \t\r\n";
  const std::size_t first = text.find_first_not_of(space);
  return first == std::string_view::npos ? "" : text.substr(first, text.find_last_not_of(space) - first + 1);
}

/// Returns an IPv6 address in its shortest spelling, with its zone if it has one, or nothing if `host` is not
/// one.
std::optional<std::string> as_ipv6(const std::string& host) {
  const std::size_t zone = std::min(host.find('%'), host.size());
  in6_addr binary{};
  std::array<char, INET6_ADDRSTRLEN> text{};
  if (inet_pton(AF_INET6, host.substr(0, zone).c_str(), &binary) != 1) {
    return std::nullopt;
  }
  return inet_ntop(AF_INET6, &binary, text.data(), text.size()) + host.substr(zone);
}

bool is_host_name(std::string_view host) {
  constexpr std::string_view allowed = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-._";
  return !host.empty() && host.size() <= max_host_bytes &&
         host.find_first_not_of(allowed) == std::string_view::npos;
}

std::vector<member> by_id(std::vector<member> members) {
  std::ranges::sort(members, {}, &member::id);
  return members;
}

member parse_member(std::string_view text) {
  const std::size_t equals = text.find('=');
  const auto id = codec<std::uint32_t>::decode(trimmed(text.substr(0, equals)));
  if (equals == std::string_view::npos || !id) {
    throw config_error{quoted(text) + " is not of the form ID=HOST:PORT"};
  }
  return {member_id{*id}, parse_address(text.substr(equals + 1))};
}

}  // namespace

address parse_address(std::string_view text) {
  text = trimmed(text);
  const std::size_t colon = text.rfind(':');
  if (colon == std::string_view::npos || text.ends_with(']')) {
    throw config_error{quoted(text) + " has no port; write HOST:PORT"};
  }
  const auto port = codec<std::uint16_t>::decode(text.substr(colon + 1));
  if (!port || *port == 0) {
    throw config_error{quoted(text) + " needs a port from 1 to 65535"};
  }
  std::string host{text.substr(0, colon)};
  if (host.starts_with('[') && host.ends_with(']')) {
    host = host.substr(1, host.size() - 2);
    if (!as_ipv6(host)) {
      throw config_error{quoted(text) + " has no IPv6 address between its brackets"};
    }
  } else if (as_ipv6(host)) {
    throw config_error{quoted(text) + " needs brackets around its IPv6 address, as in [::1]:7101"};
  } else if (!is_host_name(host)) {
    throw config_error{quoted(text) + " does not begin with a host name or an IP address; write HOST:PORT"};
  }
  return {std::move(host), *port};
}

std::vector<member> parse_members(std::string_view text) {
  std::vector<member> members;
  while (!text.empty()) {
    const std::size_t comma = std::min(text.find(','), text.size());
    if (const std::string_view item = trimmed(text.substr(0, comma)); !item.empty()) {
      members.push_back(parse_member(item));
    }
    text.remove_prefix(std::min(comma + 1, text.size()));
  }
  detail::validate(members);
  return by_id(std::move(members));
}

std::string to_string(const address& where) {
  const std::string port = ':' + std::to_string(where.port);
  if (const auto ipv6 = as_ipv6(where.host)) {
    return '[' + *ipv6 + ']' + port;
  }
  std::string host = where.host;
  std::ranges::transform(host, host.begin(),
                         [](char c) { return c >= 'A' && c <= 'Z' ? static_cast<char>(c - 'A' + 'a') : c; });
  return host + port;
}

std::string to_string(const std::vector<member>& members) {
  std::string text;
  for (const member& one : by_id(members)) {
    text += text.empty() ? "" : ",";
    text += to_string(one.id) + '=' + to_string(one.address);
  }
  return text;
}

void detail::validate(const std::vector<member>& members) {
  const std::string size = std::to_string(members.size());
  if (members.empty() || members.size() > max_members) {
    throw config_error{"a cluster has 1 to 15 members, not " + size};
  }
  std::set<member_id> ids;
  std::set<std::string> addresses;
  for (const member& one : members) {
    if (!setcast::detail::is_member(one.id, members.size())) {
      throw config_error{"member ids must run from 1 to " + size + ", but one is " + to_string(one.id)};
    }
    if (!ids.insert(one.id).second) {
      throw config_error{"member " + to_string(one.id) + " is listed twice"};
    }
    const std::string spelled = to_string(one.address);
    if (!addresses.insert(to_string(parse_address(spelled))).second) {
      throw config_error{"two members have the address " + spelled};
    }
  }
}

}  // namespace setcast::net
