// The backup file, and the commands that write, check and load it.

#include "cli/client.hpp"
#include "cli/commands.hpp"
#include "common/process.hpp"

#include <boost/algorithm/hex.hpp>
#include <boost/json/parse.hpp>
#include <boost/json/serialize.hpp>
#include <fcntl.h>
#include <openssl/sha.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <mutex>
#include <random>
#include <thread>

namespace setcast::cli {
namespace {

namespace fs = std::filesystem;

constexpr std::string_view magic = "setcast-backup ";
constexpr std::string_view first_line = "setcast-backup 1\n";

std::string checksum_line(std::string_view text) {
  std::array<unsigned char, SHA256_DIGEST_LENGTH> digest{};
  ::SHA256(reinterpret_cast<const unsigned char*>(text.data()), text.size(), digest.data());
  std::string line = "sha256 ";
  boost::algorithm::hex_lower(digest, std::back_inserter(line));
  return line + '\n';
}

state load(const std::string& file) {
  const auto refusal = [&](const std::string& why) { return failure{exit_code::local, file + ' ' + why}; };
  const auto content = app::read_file(file);
  const std::string_view text = content;
  if (!text.starts_with(magic)) {
    throw refusal("is not a Setcast backup");
  }
  // The checksum comes before the version, so that damage is not mistaken for a later format.
  const auto covered = text.substr(0, text.size() - std::min(text.size(), checksum_line("").size()));
  if (text.substr(covered.size()) != checksum_line(covered)) {
    throw refusal("is damaged or cut short: its checksum does not match");
  }
  if (!covered.starts_with(first_line)) {
    throw refusal("has format version " + shown(text.substr(magic.size(), text.find('\n') - magic.size())) +
                  ", and this program reads version 1");
  }
  try {
    auto objects = state_from(json::parse(covered.substr(first_line.size())));
    if (std::ranges::all_of(objects.registers, [](const auto& each) { return each.second.has_value(); })) {
      return objects;
    }
  } catch (const std::exception&) {
    // Boost.JSON's message would name only its own source line.
  }
  throw refusal("does not hold a snapshot");
}

/// After a crash at any point, `file` is either what it was or all of `text`.
void replace_file(const fs::path& file, std::string_view text) {
  auto temporary = file.string() + ".XXXXXX";
  int descriptor = ::mkstemp(temporary.data());
  bool good = descriptor >= 0;
  while (good && !text.empty()) {
    const auto written = ::write(descriptor, text.data(), text.size());
    good = written > 0;
    text.remove_prefix(good ? static_cast<std::size_t>(written) : 0);
  }
  good = good && ::fsync(descriptor) == 0 && ::rename(temporary.c_str(), file.c_str()) == 0;
  if (good) {
    ::close(descriptor);
    descriptor = ::open(file.parent_path().c_str(), O_RDONLY | O_DIRECTORY);
    good = descriptor >= 0 && ::fsync(descriptor) == 0;
  }
  const int code = errno;
  if (descriptor >= 0) {
    ::close(descriptor);
  }
  if (!good) {
    ::unlink(temporary.c_str());
    throw std::system_error{code, std::generic_category(), "cannot write " + file.string()};
  }
}

void summarize(const settings& given, const std::string& verb, const state& objects) {
  if (given.json) {
    print_json(json::object{{"registers", objects.registers.size()},
                            {"counters", objects.counters.size()},
                            {"sets", objects.sets.size()}});
    return;
  }
  const auto count = [](std::size_t n, const char* noun) {
    return std::to_string(n) + noun + (n == 1 ? "" : "s");
  };
  print(verb + ' ' + count(objects.registers.size(), " register") + ", " +
        count(objects.counters.size(), " counter") + " and " + count(objects.sets.size(), " set") + ".\n");
}

/// Runs an update that must not be sent twice. If its outcome is unknown, only seeing its effect settles
/// that.
void update_once(const std::function<void()>& update, const std::function<bool()>& took_effect) {
  try {
    update();
  } catch (const failure& error) {
    if (error.code != exit_code::outcome_unknown) {
      throw;
    }
    try {
      if (took_effect()) {
        return;
      }
    } catch (const failure&) {
      // The doubt about the update is what the caller must hear.
    }
    throw;
  }
}

void restore_register(client& cluster, const std::string& key, const std::optional<std::string>& value) {
  update_once([&] { value ? cluster.put(key, *value) : cluster.del(key); },
              [&] { return cluster.get(key) == value; });
}

void restore_set(client& cluster, const std::string& name, const std::vector<std::string>& elements) {
  // A set grows past the limit on one request, so it goes in parts; an element needs no more room than it
  // once did.
  constexpr std::size_t part_bytes = std::size_t{512} << 10U;
  json::array part;
  std::size_t size = 0;
  for (const auto& element : elements) {
    auto value = json_of(element);
    if (json::serialize(value).size() > element.size() / 3 * 4 + 20) {
      value = base64_json_of(element);
    }
    const auto more = json::serialize(value).size() + 1;
    if (!part.empty() && size + more > part_bytes) {
      cluster.add(name, std::exchange(part, {}));
      size = 0;
    }
    part.push_back(std::move(value));
    size += more;
  }
  cluster.add(name, part);
}

/// Writes the objects over several connections, so that the replica can batch them. Stops at the first
/// failure.
void write_all(const settings& given, const state& objects) {
  std::vector<std::function<void(client&)>> jobs;
  jobs.reserve(objects.size());
  for (const auto& each : objects.registers) {
    jobs.emplace_back([&each](client& cluster) { restore_register(cluster, each.first, each.second); });
  }
  for (const auto& each : objects.sets) {
    jobs.emplace_back([&each](client& cluster) { restore_set(cluster, each.first, each.second); });
  }
  for (const auto& each : objects.counters) {
    jobs.emplace_back([&each](client& cluster) {
      update_once([&] { cluster.add(each.first, each.second); },
                  [&] { return cluster.counter(each.first) == each.second; });
    });
  }

  std::mutex mutex;
  std::size_t started = 0;
  std::size_t finished = 0;
  std::exception_ptr first_failure;
  progress meter;
  const auto work = [&] {
    try {
      client cluster{given};
      for (std::unique_lock lock{mutex}; started < jobs.size() && !first_failure;) {
        const auto& job = jobs[started++];
        lock.unlock();
        job(cluster);
        lock.lock();
        meter.report("restored " + std::to_string(++finished) + " of " + std::to_string(jobs.size()) +
                     " objects");
      }
    } catch (...) {
      const std::scoped_lock lock{mutex};
      first_failure = first_failure ? first_failure : std::current_exception();
    }
  };
  std::vector<std::jthread> workers(std::min<std::size_t>(jobs.size(), 16));
  std::ranges::generate(workers, [&] { return std::jthread{work}; });
  workers.clear();
  if (first_failure) {
    std::rethrow_exception(first_failure);
  }
}

constexpr std::string_view marker_prefix = "setcast-restore-in-progress/";

failure not_empty(const state& found) {
  const bool marked = std::ranges::any_of(
      found.registers, [](const auto& each) { return each.first.starts_with(marker_prefix); });
  return {exit_code::refused, marked ? "another restore into this cluster is running, or did not finish"
                                     : "the cluster is not empty; a restore needs a new one"};
}

}  // namespace

void commands::backup(const settings& given) {
  const auto file = fs::weakly_canonical(fs::absolute(given.operands[0]));
  if (fs::exists(file) && !fs::is_regular_file(file)) {
    throw failure{exit_code::local, given.operands[0] + " is not a regular file"};
  }
  const auto objects = client{given}.snapshot("");
  auto text = std::string{first_line} + json::serialize(json_of(objects)) + '\n';
  text += checksum_line(text);
  replace_file(file, text);
  summarize(given, "Saved", objects);
}

void commands::verify(const settings& given) {
  summarize(given, "The backup is intact:", load(given.operands[0]));
}

void commands::restore(const settings& given) {
  const auto objects = load(given.operands[0]);
  client cluster{given};
  if (const auto found = cluster.snapshot(""); found.size() != 0) {
    throw not_empty(found);
  }

  // A restore writes a marker and then looks again, so of two at once at most one sees only its own. And one
  // that fails leaves the cluster non-empty, even if its only other update is an add that has yet to take
  // effect.
  std::random_device random;
  const auto marker = std::string{marker_prefix} + std::to_string(random()) + '-' + std::to_string(random());
  restore_register(cluster, marker, "");
  const auto others = [&] {
    auto found = cluster.snapshot("");
    found.registers.erase(marker);
    return found;
  };
  state rivals;
  try {
    rivals = others();
    if (rivals.size() == 0) {
      write_all(given, objects);
      if (others() != objects) {
        throw std::runtime_error{"the cluster differs from the backup; has another client written to it?"};
      }
    }
    restore_register(cluster, marker, std::nullopt);
  } catch (const std::exception& error) {
    throw failure{exit_code::outcome_unknown,
                  std::string{"the restore did not finish; start again with an empty cluster. The cause: "} +
                      error.what()};
  }
  if (rivals.size() != 0) {
    throw not_empty(rivals);
  }
  summarize(given, "Restored", objects);
}

}  // namespace setcast::cli
