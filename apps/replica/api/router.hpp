#pragma once

#include "route.hpp"

#include <map>
#include <optional>

namespace setcast::replica {

/// The route for the request's method and path, or null. It refuses nothing, so that a stranger can be turned
/// away before it learns which paths exist.
const route* find_route(const http::request& head);

/// The methods that the request's path has, as an Allow header lists them. Empty if the path is unknown.
std::string allowed_methods(const http::request& head);

/// The route's label in the metrics and the log; "none" for a request that fits no route.
std::string_view name_of(const route* matched);
/// Every status with which a request for the route can be answered, errors included.
std::vector<unsigned> statuses_of(const route* matched);

/// What a request asks for in its path and its query.
class target {
 public:
  /// Checks the head against the route that `find_route` gave, and reads it. Throws `http::refusal`, and
  /// always does if there is no route.
  void read(const http::request& head, const route* matched);

  /// The value of one of the route's parameters, if the client gave it. `T` is the type that its kind has.
  template <class T>
  [[nodiscard]] std::optional<T> get(std::string_view parameter_name) const {
    const parameter::value* value = find(parameter_name);
    return value != nullptr ? std::optional{std::get<T>(*value)} : std::nullopt;
  }

  /// The key or name that follows the route's path, percent-decoded.
  std::string name;
  /// These two come from the `common_parameters`.
  std::chrono::milliseconds timeout{};
  bool linearizable = true;

 private:
  void read_query(std::string_view query);
  [[nodiscard]] const parameter* declared(std::string_view parameter_name) const;
  [[nodiscard]] const parameter::value* find(std::string_view parameter_name) const;

  const route* route_ = nullptr;
  std::map<std::string, parameter::value, std::less<>> given_;
};

}  // namespace setcast::replica
