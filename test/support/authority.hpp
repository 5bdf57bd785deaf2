#pragma once

#include "temp_dir.hpp"

#include <setcast/net/config.hpp>

namespace setcast::test {

/// A certificate authority made at run time. Its files last as long as it does.
class authority {
 public:
  /// A root, or an intermediate if it has a `parent`.
  explicit authority(const authority* parent = nullptr);
  ~authority();

  [[nodiscard]] const std::string& file() const { return file_; }

  /// A certificate and key for alternative names such as "DNS:a,IP:127.0.0.1", with this authority as
  /// `ca_file`. It expired already if `days_left` is negative.
  net::tls_config issue(const std::string& names, long days_left = 1);
  net::tls_config issue(member_id id, long days_left = 1);

  /// Writes a key that is protected by a passphrase, and returns its path.
  std::string locked_key();

 private:
  struct identity;

  std::string new_path();

  temp_dir directory_;
  std::size_t files_ = 0;
  std::unique_ptr<identity> own_;
  std::string file_;
  bool intermediate_;
};

}  // namespace setcast::test
