#include <setcast/core/error.hpp>
#include <setcast/net/detail/pem.hpp>

#include <openssl/err.h>
#include <openssl/pem.h>
#include <openssl/ssl.h>

#include <algorithm>
#include <array>
#include <fstream>
#include <memory>
#include <utility>

namespace setcast::net::detail {
namespace {

template <class Object>
using owned = std::unique_ptr<Object, void (*)(Object*)>;

/// The file's text, for OpenSSL to read.
///
/// PEM is ASCII, and the text around its blocks means nothing. So leaving out every other byte, and every
/// zero, decodes UTF-16 and removes byte-order marks, even in the middle of files that were joined.
owned<BIO> read_text(const pem_file& file) {
  // A wrong file may be huge, and a device may have no end.
  constexpr std::size_t most_bytes = std::size_t{16} << 20U;
  std::ifstream input{file.path, std::ios::binary};
  owned<BIO> text{BIO_new(BIO_s_mem()), BIO_vfree};
  std::array<char, 16384> buffer{};
  for (std::size_t total_bytes = 0; input;) {
    const std::streamsize size = input.read(buffer.data(), buffer.size()).gcount();
    total_bytes += static_cast<std::size_t>(size);
    if (total_bytes > most_bytes) {
      file.reject("is larger than 16 MiB, which is too large for a PEM file");
    }
    const char* const end = std::remove_if(buffer.data(), buffer.data() + size,
                                           [](unsigned char byte) { return byte == 0 || byte >= 0x80; });
    BIO_write(text.get(), buffer.data(), static_cast<int>(end - buffer.data()));
  }
  if (!input.is_open() || input.bad()) {
    file.reject("cannot be read: " + std::generic_category().message(errno));
  }
  // Without this, the end of the text would mean "try again later".
  BIO_set_mem_eof_return(text.get(), 0);
  ERR_clear_error();
  return text;
}

/// Gives OpenSSL no passphrase, where it would ask at the terminal, and sets the bool at `asked`, if any.
int refuse_passphrase(char* /*passphrase*/, int /*size*/, int /*writing*/, void* asked) {
  if (asked != nullptr) {
    *static_cast<bool*>(asked) = true;
  }
  return -1;
}

[[noreturn]] void reject_as_unusable(const pem_file& file, const std::string& wanted) {
  const char* const reason = ERR_reason_error_string(ERR_peek_error());
  const std::string cause = reason != nullptr ? std::string{": "} + reason : "";
  ERR_clear_error();
  file.reject("holds no usable PEM " + wanted + cause);
}

/// Hands each certificate of the file to `take`, which returns whether OpenSSL accepted it.
template <class Take>
void for_each_certificate(const pem_file& file, Take take) {
  const owned<BIO> text = read_text(file);
  const auto next = [&text] {
    return owned<X509>{PEM_read_bio_X509_AUX(text.get(), nullptr, refuse_passphrase, nullptr), X509_free};
  };
  std::size_t count = 0;
  for (owned<X509> certificate = next(); certificate; certificate = next(), ++count) {
    if (!take(certificate.get())) {
      reject_as_unusable(file, "certificate");
    }
  }
  // OpenSSL reports the end of the file as an error too: it found no further block.
  if (count == 0 || ERR_GET_REASON(ERR_peek_last_error()) != PEM_R_NO_START_LINE) {
    reject_as_unusable(file, "certificate");
  }
  ERR_clear_error();
}

void use_key(SSL_CTX& context, const pem_file& file) {
  bool asked = false;
  const owned<EVP_PKEY> key{
      PEM_read_bio_PrivateKey(read_text(file).get(), nullptr, refuse_passphrase, &asked), EVP_PKEY_free};
  if (!key && asked) {
    ERR_clear_error();
    file.reject("has a passphrase; store the key without one");
  }
  if (!key || SSL_CTX_use_PrivateKey(&context, key.get()) != 1) {
    reject_as_unusable(file, "private key");
  }
}

std::string name_of(const pem_file& file) { return file.setting + " \"" + file.path + '"'; }

}  // namespace

void pem_file::reject(const std::string& problem) const {
  throw config_error{name_of(*this) + ' ' + problem};
}

void trust_authorities(SSL_CTX& context, const pem_file& authorities) {
  for_each_certificate(authorities, [&context](X509* certificate) {
    return X509_STORE_add_cert(SSL_CTX_get_cert_store(&context), certificate) == 1;
  });
  X509_VERIFY_PARAM_set_flags(SSL_CTX_get0_param(&context), X509_V_FLAG_PARTIAL_CHAIN);
}

void use_certificate(SSL_CTX& context, const pem_file& chain, const pem_file& key) {
  // The key goes first, so that one that belongs to another certificate is told from a damaged one.
  use_key(context, key);
  for_each_certificate(chain, [&context, is_first = true](X509* certificate) mutable {
    return std::exchange(is_first, false) ? SSL_CTX_use_certificate(&context, certificate) == 1
                                          : SSL_CTX_add1_chain_cert(&context, certificate) == 1;
  });
  if (SSL_CTX_check_private_key(&context) != 1) {
    ERR_clear_error();
    chain.reject("does not match the key in " + name_of(key));
  }
}

}  // namespace setcast::net::detail
