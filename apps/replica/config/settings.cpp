#include "replica/config/settings.hpp"

#include "common/text.hpp"
#include "common/text_file.hpp"
#include "replica/config/flags.hpp"

#include <setcast/core/error.hpp>

#include <arpa/inet.h>

namespace setcast::replica {
namespace {

void require(bool holds, const std::string& otherwise) {
  if (!holds) {
    throw config_error{otherwise};
  }
}

std::size_t parse_number(std::string_view text, std::size_t most) {
  const auto value = app::parse_integer<std::size_t>(text);
  require(value && *value >= 1 && *value <= most,
          app::excerpt(text) + " is not a whole number from 1 to " + std::to_string(most));
  return *value;
}

std::size_t parse_size(std::string_view text) {
  const std::size_t digits = std::min(text.find_first_not_of("0123456789"), text.size());
  const auto value = app::parse_integer<std::size_t>(text.substr(0, digits));
  const std::string unit = app::lower_case(app::trim(text.substr(digits)));
  std::size_t factor = 1;
  for (const std::string_view known : {"", "kib", "mib", "gib"}) {
    if (value && unit == known && *value <= (std::size_t{1} << 40U) / factor) {
      return *value * factor;
    }
    factor *= 1024;
  }
  throw config_error{app::excerpt(text) + " is not a size such as 4096, 64KiB, 16MiB or 1GiB"};
}

std::size_t parse_positive_size(std::string_view text) {
  const std::size_t size = parse_size(text);
  require(size > 0, "the size must be positive");
  return size;
}

duration parse_milliseconds(std::string_view text) {
  constexpr std::size_t day_ms = 86'400'000;
  return std::chrono::milliseconds{parse_number(text, day_ms)};
}

bool parse_switch(std::string_view text) {
  const std::optional<bool> value = app::parse_boolean(text);
  require(value.has_value(), app::excerpt(text) + " is neither true nor false");
  return *value;
}

std::string parse_choice(std::string_view text, std::string_view choices) {
  std::string word = app::lower_case(text);
  require(std::ranges::count(app::split_list(choices), word) != 0,
          app::excerpt(text) + " is none of " + std::string{choices});
  return word;
}

std::vector<std::string> parse_hosts(std::string_view text) {
  std::vector<std::string> hosts;
  for (const std::string_view item : app::split_list(text)) {
    hosts.push_back(app::lower_case(item));
    require(hosts.back().find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789.-_") == std::string::npos,
            app::excerpt(item) + " is not a host name without a port");
  }
  return hosts;
}

std::vector<std::string> parse_origins(std::string_view text) {
  std::vector<std::string> origins;
  for (const std::string_view item : app::split_list(text)) {
    std::string origin = app::lower_case(item.substr(0, item.find_last_not_of('/') + 1));
    const bool secure = origin.starts_with("https://");
    const std::size_t host = secure ? 8 : 7;
    require(
        (secure || origin.starts_with("http://")) && origin.size() > host &&
            origin.find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789.-_:[]", host) == std::string::npos,
        app::excerpt(item) + " is not of the form http://HOST:PORT or https://HOST:PORT");
    if (origin.ends_with(secure ? ":443" : ":80")) {
      origin.erase(origin.rfind(':'));
    }
    origins.push_back(std::move(origin));
  }
  return origins;
}

std::string read_token(const std::string& path) {
  try {
    std::string token = app::read_token_file(path);
    require(token.size() <= 4096 && token.find(' ') == std::string::npos,
            path + " must hold one word of 1 to 4096 ASCII characters");
    return token;
  } catch (const app::file_error& error) {
    throw config_error{error.what()};
  }
}

std::string text_of(std::string_view text) { return std::string{text}; }

class reader {
 public:
  explicit reader(flag_values values) : values_(std::move(values)) {}

  [[nodiscard]] bool has(std::string_view name) const { return values_.contains(name); }
  [[nodiscard]] const flag_value& at(const std::string& name) const { return values_.at(name); }

  /// Leaves `target` as it is if the flag was not given.
  template <class Target, class Parser>
  void read(std::string_view name, Target& target, Parser parse) const {
    if (const auto found = values_.find(name); found != values_.end()) {
      try {
        target = parse(found->second.text);
      } catch (const config_error& error) {
        throw config_error{found->second.source + ": " + error.what()};
      }
    }
  }

  void need(const std::string& name) const { require(has(name), "--" + name + " is required"); }

  void need_together(std::initializer_list<std::string> names) const {
    for (const std::string& given : names) {
      for (const std::string& other : names) {
        if (has(given)) {
          require(has(other), at(given).source + " needs --" + other);
        }
      }
    }
  }

 private:
  flag_values values_;
};

void read_replication(const reader& in, fifo::member_config& member) {
  in.read("cluster", member.cluster, text_of);
  require(member.cluster.size() <= 255, "--cluster: the name is longer than 255 bytes");
  in.read("max-retained-bytes", member.max_retained_bytes, parse_size);
  in.read("checkpoint-after-bytes", member.checkpoint_after_bytes, parse_positive_size);
  in.read("link-timeout-ms", member.link_timeout, parse_milliseconds);
  member.heartbeat_interval = std::min(member.heartbeat_interval, member.link_timeout / 4);
  in.read("heartbeat-ms", member.heartbeat_interval, parse_milliseconds);
  require(member.link_timeout >= 2 * member.heartbeat_interval,
          "--link-timeout-ms must be at least twice --heartbeat-ms");
}

void read_shared_memory(const reader& in, settings& out) {
  for (const char* name : {"members", "listen", "data-dir", "first-start", "rejoin", "peer-ca"}) {
    if (in.has(name)) {
      throw config_error{in.at(name).source + " cannot be used with " + in.at("shm").source};
    }
  }
  in.read("shm", out.shm_file, text_of);
  in.read("shm-members", out.shm_members, [](std::string_view n) { return parse_number(n, max_members); });
  // These mean nothing here, but a mistake in them is still reported.
  fifo::member_config unused;
  read_replication(in, unused);
}

void read_network_member(const reader& in, bool in_memory, settings& out) {
  fifo::member_config& member = out.member;
  in.need("members");
  in.read("members", member.members, net::parse_members);
  in.read("listen", member.listen, net::parse_address);

  in.read("data-dir", out.data_dir, text_of);
  require(in_memory || in.has("data-dir"), "either --data-dir or --in-memory is required");
  if (in_memory && in.has("data-dir")) {
    throw config_error{in.at("data-dir").source + " and " + in.at("in-memory").source +
                       " exclude one another"};
  }
  member.first_start = in.has("first-start");
  member.rejoin = in.has("rejoin");
  require(!member.first_start || !member.rejoin, "--first-start and --rejoin exclude one another");

  if (in.has("peer-ca")) {
    member.tls = {in.at("peer-ca").text, in.at("peer-cert").text, in.at("peer-key").text};
  }
  read_replication(in, member);
}

void read_clients(const reader& in, settings& out) {
  in.need("http");
  in.read("http", out.http, net::parse_address);
  in.read("http-cert", out.http_certificate_file, text_of);
  in.read("http-key", out.http_key_file, text_of);
  in.read("token-file", out.token, read_token);
  in.read("allow-host", out.allowed_hosts, parse_hosts);
  in.read("allow-origin", out.allowed_origins, parse_origins);
  in.read("replica-urls", out.replica_urls, parse_origins);
  require(!in.has("replica-urls") || out.replica_urls.size() == out.members(),
          "--replica-urls needs one URL for each of the " + std::to_string(out.members()) + " members");

  limits& limit = out.limit;
  in.read("max-body-bytes", limit.max_body_bytes, parse_positive_size);
  require(limit.max_body_bytes <= std::size_t{3} << 20U, "--max-body-bytes can be at most 3MiB");
  in.read("max-connections", limit.max_connections,
          [](std::string_view n) { return parse_number(n, 1'000'000); });
  in.read("max-queued-bytes", limit.max_queued_bytes, parse_positive_size);
  in.read("max-watch-bytes", limit.max_watch_bytes, parse_positive_size);
  in.read("request-timeout-ms", limit.request_timeout, parse_milliseconds);
  in.read("idle-timeout-ms", limit.idle_timeout, parse_milliseconds);
}

void refuse_exposure(const settings& chosen) {
  require(is_loopback(chosen.http.host) || (chosen.uses_https() && !chosen.token.empty()),
          "--http " + to_string(chosen.http) +
              " is beyond loopback: give --http-cert, --http-key and --token-file, or else --insecure");
  if (chosen.shm_file.empty()) {
    const fifo::member_config& member = chosen.member;
    const net::address own = member.listen.value_or(member.members[index_of(member.self)].address);
    require(is_loopback(own.host) || member.tls,
            std::string{member.listen ? "--listen " : "--members: this member's address "} + to_string(own) +
                " is beyond loopback: give --peer-ca, --peer-cert and --peer-key, or else --insecure");
  }
}

}  // namespace

settings read_settings(const std::vector<std::string>& arguments, const environment& variables) {
  const reader in{collect_flags(arguments, variables)};
  settings out;
  if (in.has("help") || in.has("version")) {
    out.information = in.has("help") ? help_text() : "setcast-replica " + std::string{version()} + '\n';
    return out;
  }
  in.need("id");
  in.read("id", out.member.self,
          [](std::string_view n) { return member_at(parse_number(n, max_members) - 1); });
  in.need_together({"shm", "shm-members"});
  in.need_together({"peer-ca", "peer-cert", "peer-key"});
  in.need_together({"http-cert", "http-key"});
  bool in_memory = false;
  in.read("in-memory", in_memory, parse_switch);
  if (in.has("shm")) {
    read_shared_memory(in, out);
  } else {
    read_network_member(in, in_memory, out);
  }
  in.read("require-data", out.require_data, parse_switch);
  if (out.require_data) {
    const std::string& source = in.at("require-data").source;
    require(!out.data_dir.empty(), source + " needs --data-dir");
    require(!out.member.first_start, source + " and --first-start exclude one another");
  }
  require(index_of(out.member.self) < out.members(), in.at("id").source + ": there is no member " +
                                                         to_string(out.member.self) + " among the " +
                                                         std::to_string(out.members()));
  read_clients(in, out);

  in.read("log-level", out.log_level,
          [](std::string_view word) { return parse_choice(word, "debug, info, warn, warning, error, off"); });
  in.read("log-format", out.log_json,
          [](std::string_view word) { return parse_choice(word, "text, json") == "json"; });
  bool insecure = false;
  in.read("insecure", insecure, parse_switch);
  if (!insecure) {
    refuse_exposure(out);
  }
  return out;
}

bool is_ip_address(const std::string& host) {
  in6_addr parsed{};
  return inet_pton(AF_INET, host.c_str(), &parsed) == 1 || inet_pton(AF_INET6, host.c_str(), &parsed) == 1;
}

bool is_loopback(const std::string& host) {
  std::array<unsigned char, sizeof(in6_addr)> address{};
  if (inet_pton(AF_INET, host.c_str(), address.data()) == 1) {
    return address[0] == 127;
  }
  if (inet_pton(AF_INET6, host.c_str(), address.data()) == 1) {
    return std::ranges::equal(address, in6addr_loopback.s6_addr);
  }
  return app::equal_ignoring_case(host, "localhost");
}

std::string_view version() { return SETCAST_VERSION; }

}  // namespace setcast::replica
