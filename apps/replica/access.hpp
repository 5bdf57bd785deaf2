#pragma once

#include "replica/config/settings.hpp"
#include "routes.hpp"

namespace setcast::replica {

/// Decides who may use the replica.
class access_policy {
 public:
  explicit access_policy(const settings& chosen);

  /// Throws `refusal`: 403 for another site's page, 401 for a missing or wrong token.
  void check(const request& head, operation what) const;

  /// Whether the pages of this other origin may read the answers.
  [[nodiscard]] bool shares_with(std::string_view origin) const;

 private:
  void check_site(const request& head, operation what) const;
  void check_host(std::string_view authority) const;
  void check_token(const request& head) const;

  std::string token_;
  std::string token_protocol_;
  bool https_;
  std::string own_authority_;
  std::set<std::string, std::less<>> hosts_;
  std::set<std::string, std::less<>> origins_;
};

}  // namespace setcast::replica
