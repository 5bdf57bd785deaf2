// `setcast status`: what each endpoint says of itself.

#include "cli/client/client.hpp"
#include "cli/commands.hpp"

#include <boost/json/parse.hpp>
#include <boost/json/serialize.hpp>

#include <array>
#include <charconv>
#include <thread>

namespace setcast::cli {
namespace {

/// What one endpoint said, both as JSON and as a row of the table.
struct finding {
  json::object document;
  std::vector<std::string> row;
  exit_code verdict = exit_code::success;
  std::string trouble;
};

std::string describe_peers(const json::value& status) {
  std::string text;
  for (const auto& peer : status.at("peers").as_array()) {
    text.append(text.empty() ? "" : ", ").append(json::serialize(peer.at("id"))).append(": ");
    if (peer.at("connected").as_bool()) {
      std::array<char, 32> digits{};
      const auto round_trip_ms = peer.at("round_trip_ms").to_number<double>();
      text.append(
          digits.data(),
          std::to_chars(digits.begin(), digits.end(), round_trip_ms, std::chars_format::fixed, 1).ptr);
      text.append(" ms lag ").append(json::serialize(peer.at("lag")));
    } else {
      text.append("down");
    }
  }
  return text.empty() ? "-" : text;
}

finding examine(const app::endpoint& where, const settings& given) {
  const auto name = to_string(where);
  finding result{{{"endpoint", name}, {"ready", false}}, {name, "-", "-", "no"}, exit_code::success, ""};
  try {
    app::http_client replica{where, given.connection};
    const auto answer = replica.get("/v1/status");
    if (answer.status != 200) {
      throw failure_of(where, answer);
    }
    const auto status = json::parse(answer.body);
    const auto readiness = replica.get("/readyz");
    const bool ready = readiness.status == 200;
    const auto word = [&](std::string_view field) { return shown(status.at(field).as_string()); };
    result.row = {name,
                  json::serialize(status.at("id")),
                  word("role"),
                  ready ? "yes" : "no",
                  word("storage"),
                  word("version"),
                  json::serialize(status.at("cut")),
                  describe_peers(status)};
    result.document["ready"] = ready;
    result.document["status"] = status;
    if (!ready) {
      const auto refusal = failure_of(where, readiness);
      // A member delivers nothing after a restart until a majority answers, so its cut can suggest that it is
      // empty.
      const auto& holdings = status.at("holdings");
      const bool holds_more = status.at("role") == "member" && holdings != status.at("cut");
      throw failure{refusal.code,
                    refusal.what() + (holds_more ? "\n    It holds " + json::serialize(holdings) +
                                                       ". If the majority is lost for good, `setcast backup "
                                                       "FILE --consistency s` saves that."
                                                 : "")};
    }
    return result;
  } catch (const failure& error) {
    result.verdict = error.code == exit_code::refused ? error.code : exit_code::unavailable;
    result.trouble = error.what();
  } catch (const app::transport_error& error) {
    result.verdict = exit_code::unavailable;
    result.trouble = error.what();
  } catch (const std::exception&) {
    result.verdict = exit_code::unavailable;
    result.trouble = name + ": the answer is not a Setcast replica's";
  }
  result.document["error"] = result.trouble;
  return result;
}

}  // namespace

void commands::status(const settings& given) {
  // Making a client reads --cacert. A fault in that file is this machine's, and must not pass for an
  // endpoint's.
  const client checked{given};
  std::vector<finding> findings(given.endpoints.size());
  std::vector<std::jthread> threads;
  threads.reserve(findings.size());
  for (std::size_t i = 0; i < findings.size(); ++i) {
    threads.emplace_back([&, i] { findings[i] = examine(given.endpoints[i], given); });
  }
  threads.clear();

  table rows{{"ENDPOINT", "ID", "ROLE", "READY", "STORAGE", "VERSION", "CUT", "PEERS"}};
  json::array documents;
  std::string troubles;
  auto verdict = exit_code::success;
  for (const auto& each : findings) {
    rows.push_back(each.row);
    documents.emplace_back(each.document);
    troubles.append(each.trouble.empty() ? "" : "\n  ").append(each.trouble);
    verdict = std::max(verdict, each.verdict);
  }
  given.json ? print_json(documents) : print(rows);
  if (verdict != exit_code::success) {
    throw failure{verdict, "not every endpoint is ready" + troubles};
  }
}

}  // namespace setcast::cli
