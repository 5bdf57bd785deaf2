#pragma once

#include "replica/http/response.hpp"

#include <boost/json/value.hpp>

namespace setcast::replica {

/// Serializes a document in the form that clients rely on, which Boost.JSON's own serializer cannot: with a
/// space after each colon and comma, with no exponents, and with U+FFFD for bytes that are not UTF-8.
std::string json_text(const boost::json::object& document);

/// A response whose body is the document, on one line.
http::response json_response(const boost::json::object& document, unsigned status = 200);

/// `{"error": {"code": ..., "message": ...}}`.
boost::json::object error_document(std::string_view code, std::string_view message);

inline constexpr std::string_view json_type = "application/json";

}  // namespace setcast::replica
