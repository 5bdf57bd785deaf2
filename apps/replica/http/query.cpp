#include "query.hpp"

#include "common/text.hpp"
#include "request.hpp"

#include <algorithm>

namespace setcast::replica::http {
namespace {

void percent_decode(std::string_view text, char plus, std::string& out) {
  out.clear();
  for (std::size_t i = 0; i < text.size(); ++i) {
    if (text[i] == '%') {
      const std::string_view digits = text.substr(i + 1, 2);
      const auto code = app::parse_integer<unsigned char>(digits, 16);
      if (digits.size() != 2 || !code) {
        throw bad_request(app::excerpt(text.substr(i, 3)) + " is not a percent escape; '%' is written %25");
      }
      out += static_cast<char>(*code);
      i += 2;
    } else if (text[i] == '#') {
      throw bad_request("'#' in a target is written %23");
    } else {
      out += text[i] == '+' ? plus : text[i];
    }
  }
}

}  // namespace

void decode_path(std::string_view text, std::string& out) { percent_decode(text, '+', out); }

bool take_parameter(std::string_view& query, std::string& name, std::string& value) {
  query.remove_prefix(std::min(query.find_first_not_of('&'), query.size()));
  const std::string_view pair = query.substr(0, query.find('&'));
  query.remove_prefix(pair.size());
  const std::size_t equals = std::min(pair.find('='), pair.size());
  percent_decode(pair.substr(0, equals), ' ', name);
  percent_decode(pair.substr(std::min(equals + 1, pair.size())), ' ', value);
  return !pair.empty();
}

}  // namespace setcast::replica::http
