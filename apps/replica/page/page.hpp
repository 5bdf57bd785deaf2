#pragma once

#include <string>
#include <vector>

/// The status page, which is one file with its script and its style inside.
namespace setcast::replica::page {

/// The text of status_page.html.
std::string_view html();

/// The page's Content-Security-Policy. It lets the page load nothing, and connect only to the replicas.
inline std::string security_policy(const std::vector<std::string>& replica_urls) {
  std::string policy =
      "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data:; "
      "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; connect-src 'self'";
  for (const std::string& url : replica_urls) {
    // A policy has no way to name an IPv6 address, so such a URL allows its whole scheme.
    const std::string source = url.find('[') == std::string::npos ? url : url.substr(0, url.find('/'));
    policy.append(" ").append(source).append(" ws").append(source.substr(std::string_view{"http"}.size()));
  }
  return policy;
}

}  // namespace setcast::replica::page
