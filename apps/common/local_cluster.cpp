#include "common/local_cluster.hpp"

#include <csignal>

namespace setcast::app {

local_cluster::local_cluster(cluster_options options)
    : options_(std::move(options)), peer_ports_(size()), http_ports_(size()), processes_(size()) {
  std::filesystem::create_directories(options_.directory);
  if (options_.members.empty()) {
    options_.members = peer_ports_.members();
  }
  for (const auto id : ids()) {
    auto address = http_ports_.address_of(id);
    if (options_.first_http_port != 0) {
      address.port = static_cast<std::uint16_t>(options_.first_http_port + index_of(id));
    }
    endpoints_.push_back({address, options_.https});
  }
}

std::vector<member_id> local_cluster::ids() const {
  std::vector<member_id> result(size());
  for (std::size_t i = 0; i < size(); ++i) {
    result[i] = member_at(i);
  }
  return result;
}

std::string local_cluster::endpoints() const {
  std::string result;
  for (const auto& where : endpoints_) {
    result.append(result.empty() ? "" : ",").append(to_string(where));
  }
  return result;
}

void local_cluster::start_all() {
  for (const auto id : ids()) {
    if (!running(id)) {
      start(id);
    }
  }
  for (const auto id : ids()) {
    wait_until_ready(id);
  }
}

void local_cluster::start(member_id id, const std::vector<std::string>& flags) {
  if (running(id)) {
    throw std::logic_error{"member " + to_string(id) + " is already running"};
  }
  std::vector<std::string> arguments{"--id",    to_string(id), "--members",
                                     members(), "--http",      to_string(endpoint_of(id).address)};
  const auto add = [&](const std::vector<std::string>& more) {
    arguments.insert(arguments.end(), more.begin(), more.end());
  };
  if (options_.durable) {
    add({"--data-dir", data_directory(id)});
  } else {
    arguments.emplace_back("--in-memory");
  }
  add(options_.flags);
  if (const auto own = options_.member_flags.find(id); own != options_.member_flags.end()) {
    add(own->second);
  }
  add(flags);
  processes_.at(index_of(id)) =
      process{{.program = options_.program, .arguments = arguments, .output = log_file(id)}};
}

bool local_cluster::is_ready(member_id id) const {
  auto probe = options_.client;
  probe.timeout = std::chrono::seconds{3};
  try {
    return http_client{endpoint_of(id), probe}.get("/readyz").status == 200;
  } catch (const transport_error&) {
    return false;
  }
}

void local_cluster::wait_until_ready(member_id id, std::chrono::milliseconds limit) const {
  const auto end = std::chrono::steady_clock::now() + limit;
  while (!is_ready(id)) {
    const auto code = process_of(id).wait(std::chrono::milliseconds{10});
    if (code || std::chrono::steady_clock::now() >= end) {
      const auto text = log(id);
      throw std::runtime_error{"member " + to_string(id) +
                               (code ? " exited with " + std::to_string(*code) : " was not ready in time") +
                               "; its log ends:\n" +
                               text.substr(text.size() - std::min<std::size_t>(text.size(), 2000))};
    }
  }
}

std::optional<int> local_cluster::terminate(member_id id, std::chrono::milliseconds limit) const {
  process_of(id).signal(SIGTERM);
  resume(id);
  const auto code = process_of(id).wait(limit);
  kill(id);
  return code;
}

void local_cluster::wipe(member_id id) const {
  if (running(id)) {
    kill(id);
  }
  std::filesystem::remove_all(data_directory(id));
}

bool local_cluster::running(member_id id) const {
  const auto& launch = processes_.at(index_of(id));
  return launch && launch->running();
}

std::filesystem::path local_cluster::data_directory(member_id id) const {
  return options_.directory / ("member-" + to_string(id));
}

std::filesystem::path local_cluster::log_file(member_id id) const { return data_directory(id) += ".log"; }

std::string local_cluster::log(member_id id) const {
  return std::filesystem::exists(log_file(id)) ? read_file(log_file(id)) : "";
}

}  // namespace setcast::app
