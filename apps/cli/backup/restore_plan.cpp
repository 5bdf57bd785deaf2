#include "cli/backup/restore_plan.hpp"

#include "cli/client/client.hpp"

#include <boost/json/parse.hpp>
#include <boost/json/serialize.hpp>

namespace setcast::cli {
namespace {

using kind = record::kind;

// No flag raises these two limits of the replica.
constexpr std::size_t most_name_bytes = 1024;
constexpr std::size_t most_body_bytes = std::size_t{3} << 20U;

constexpr std::size_t usual_part_bytes = std::size_t{512} << 10U;

/// What a backup asks of a replica's limits.
struct needs {
  /// The largest body that cannot be split, and the object that it is for.
  std::size_t body_bytes = 0;
  std::string object;
  /// The body that the elements of all sets would make together.
  std::size_t sets_bytes = 0;
};

std::string described(const record& part) {
  constexpr std::array nouns{"the register ", "the counter ", "the set ", "an element of the set "};
  return nouns.at(static_cast<std::size_t>(part.what)) + shown(part.name.substr(0, most_name_bytes));
}

[[noreturn]] void refuse(const std::string& why) {
  throw failure{exit_code::refused, why + ". Nothing was restored"};
}

std::size_t body_bytes_of(const record& part) {
  switch (part.what) {
    case kind::a_register:
      return part.data.size();
    case kind::counter:
      return add_body(std::to_string(part.amount)).size();
    case kind::set:
      return add_body("[]").size();
    case kind::element:
      break;
  }
  return add_body("[]").size() + shortest_json_of(part.data).size();
}

needs needs_of(backup_reader& backup) {
  needs found;
  backup.for_each([&](const record& part) {
    const std::size_t size = body_bytes_of(part);
    if (part.name.empty() || part.name.size() > most_name_bytes) {
      refuse(described(part) + " has a name of " + std::to_string(part.name.size()) +
             " bytes, and a replica takes from 1 to 1024");
    }
    if (size > most_body_bytes) {
      refuse(described(part) + " needs a request of " + std::to_string(size) +
             " bytes, and --max-body-bytes can be at most 3MiB");
    }
    if (size > found.body_bytes) {
      found.body_bytes = size;
      found.object = described(part);
    }
    found.sets_bytes += part.what == kind::element ? size : 0;
  });
  return found;
}

/// Finds a size of request that the endpoint takes: `wanted`, or else a smaller one that is still enough for
/// the backup's largest object.
std::size_t accepted_bytes(const app::endpoint& where, const settings& given, const needs& backup,
                           std::size_t wanted) {
  const auto too_large = [&](const std::string& obstacle) {
    const auto size = std::to_string(backup.body_bytes);
    refuse(backup.object + " needs a request of " + size + " bytes, which is too much for " + obstacle +
           ". Start every replica with --max-body-bytes " + size + " or more, and allow as much in " +
           "--max-queued-bytes and in any proxy");
  };
  app::http_client replica{where, given.connection};
  const auto status = replica.get("/v1/status");
  if (status.status != 200) {
    throw std::runtime_error{failure_of(where, status).what()};
  }
  boost::system::error_code error;
  const auto document = json::parse(status.body, error);
  if (const auto* field = document.find_pointer("/max_body_bytes", error)) {
    const auto limit = field->to_number<std::size_t>();
    if (limit < backup.body_bytes) {
      too_large(to_string(where) + ", whose limit is " + std::to_string(limit));
    }
    wanted = std::min(wanted, limit);
  }
  // The status of an earlier version has no limit, and none tells of a proxy's. A read with a body of that
  // size meets every limit that an update would, and changes nothing.
  for (;; wanted = std::max(backup.body_bytes, wanted / 2)) {
    const auto answer = replica.send({"GET", "/v1/status", std::string(wanted, ' ')});
    const bool has_no_room =
        answer.status == 503 && answer.body.find("--max-queued-bytes") != std::string::npos;
    if (answer.status != 413 && !has_no_room) {
      return wanted;
    }
    if (wanted == backup.body_bytes) {
      too_large(failure_of(where, answer).what());
    }
  }
}

}  // namespace

std::string shortest_json_of(std::string_view element) {
  auto text = json::serialize(json_of(element));
  const std::size_t as_base64 =
      std::string_view{R"({"base64":""})"}.size() + app::base64_size(element.size());
  return text.size() > as_base64 ? json::serialize(base64_json_of(element)) : text;
}

restore_plan plan_restore(const settings& given, backup_reader& backup) {
  const needs found = needs_of(backup);
  const std::size_t wanted = std::max(found.body_bytes, std::min(found.sets_bytes, usual_part_bytes));
  restore_plan plan{given, std::min(wanted, usual_part_bytes)};
  std::vector<app::endpoint> known;
  for (const auto& where : given.endpoints) {
    try {
      plan.part_bytes = std::min(plan.part_bytes, accepted_bytes(where, given, found, wanted));
      known.push_back(where);
    } catch (const failure&) {
      throw;
    } catch (const std::exception& error) {
      note(std::string{"cannot learn the limits of "} + error.what());
    }
  }
  if (!known.empty()) {
    plan.target.endpoints = std::move(known);
  }
  return plan;
}

}  // namespace setcast::cli
