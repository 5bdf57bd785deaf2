#include "common/url.hpp"

#include "common/text.hpp"

#include <boost/url/encode.hpp>
#include <boost/url/parse.hpp>
#include <boost/url/rfc/unreserved_chars.hpp>

#include <stdexcept>

namespace setcast::app {

namespace urls = boost::urls;

endpoint parse_endpoint(std::string_view text, bool tls_by_default) {
  const bool has_scheme = text.find("://") != std::string_view::npos;
  std::string full{text};
  if (!has_scheme) {
    full.insert(0, tls_by_default ? "https://" : "http://");
  }
  const auto url = urls::parse_uri(full);
  const bool tls = url && url->scheme_id() == urls::scheme::https;
  if (!url || (!tls && url->scheme_id() != urls::scheme::http) || url->encoded_host().empty() ||
      url->has_userinfo() || url->has_query() || url->has_fragment() || url->encoded_path().size() > 1 ||
      ((url->has_port() || !has_scheme) && url->port_number() == 0)) {
    throw std::invalid_argument{excerpt(text) + " is not HOST:PORT, http://HOST:PORT or https://HOST:PORT"};
  }
  const std::uint16_t usual_port = tls ? 443 : 80;
  return {{url->host_address(), url->has_port() ? url->port_number() : usual_port}, tls};
}

std::string to_string(const endpoint& where) {
  return (where.tls ? "https://" : "http://") + net::to_string(where.address);
}

std::string percent_encode(std::string_view text) { return urls::encode(text, urls::unreserved_chars); }

}  // namespace setcast::app
