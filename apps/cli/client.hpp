#pragma once

#include "cli/failure.hpp"
#include "cli/output.hpp"
#include "cli/settings.hpp"
#include "cli/state.hpp"

namespace setcast::cli {

/// The replica's operations, on whichever endpoint serves them. An operation moves on to the next endpoint
/// only if it certainly did nothing, or if doing it twice is the same as doing it once. Calls throw
/// `failure`. Not thread-safe.
class client {
 public:
  explicit client(const settings& given);

  std::optional<std::string> get(std::string_view key);
  void put(std::string_view key, std::string value);
  void del(std::string_view key);
  std::int64_t counter(std::string_view name);
  void add(std::string_view name, std::int64_t amount);
  std::vector<std::string> set(std::string_view name);
  std::vector<std::string> add(std::string_view name, const json::array& elements);
  state snapshot(std::string_view prefix);
  /// Returns the message's id.
  std::string broadcast(std::string data);

 private:
  enum class effect : std::uint8_t { none, repeatable, once };
  /// Takes an answer that means success. It throws if the answer makes no sense.
  using reader = std::function<void(const app::http_response&)>;

  void call(effect kind, app::http_request request, const reader& read = {});
  std::vector<std::string> call_on_set(effect kind, app::http_request request);
  void attempt(const app::http_request& request, const reader& read);

  const settings& given_;
  std::vector<app::http_client> connections_;
  /// The endpoint to try first, which is the last one that worked.
  std::size_t current_ = 0;
  /// The body of the answer to the present attempt.
  std::string body_;
  progress progress_;
};

/// The part of a query that bounds the replica's wait.
std::string timeout_parameter(const settings& given);

/// What an answer other than success says, and what it means for an update.
failure failure_of(const app::endpoint& from, const app::http_response& response);

}  // namespace setcast::cli
