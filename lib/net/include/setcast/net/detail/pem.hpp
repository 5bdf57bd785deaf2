#pragma once

#include <string>

/// OpenSSL's `SSL_CTX`.
struct ssl_ctx_st;

// Loads PEM files into a TLS context: for the links between members, and for the HTTPS of the replica and the
// client. A file may be in UTF-8, UTF-16 or a code page, with or without a byte-order mark. These functions
// throw a `config_error` that names the setting, the file and the cause. None asks for a passphrase.
namespace setcast::net::detail {

struct pem_file {
  /// What the user calls the setting that gave the path, such as "tls.ca_file" or "--http-cert".
  std::string setting;
  std::string path;

  /// `problem` is the rest of a sentence about the file, such as "is not a regular file".
  [[noreturn]] void reject(const std::string& problem) const;
};

/// Makes `context` trust each certificate in the file, also one that is an intermediate and not a root.
void trust_authorities(ssl_ctx_st& context, const pem_file& authorities);

/// Makes `context` present the first certificate in `chain`, with the others as its intermediates.
void use_certificate(ssl_ctx_st& context, const pem_file& chain, const pem_file& key);

}  // namespace setcast::net::detail
