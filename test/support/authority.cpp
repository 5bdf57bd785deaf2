#include "authority.hpp"

#include <openssl/pem.h>
#include <openssl/x509v3.h>

namespace setcast::test {
namespace {

template <class T>
using owned = std::unique_ptr<T, void (*)(T*)>;

void require(bool done) {
  if (!done) {
    throw std::runtime_error{"OpenSSL could not make a certificate"};
  }
}

owned<BIO> create(const std::string& path) {
  owned<BIO> file{BIO_new_file(path.c_str(), "w"), &BIO_free_all};
  require(file != nullptr);
  return file;
}

}  // namespace

struct authority::identity {
  /// Signs itself if there is no `issuer`.
  identity(const std::string& name, const identity* issuer, int extension, const std::string& value,
           long days_left) {
    constexpr long day_seconds = 86'400;
    const identity& signer = issuer != nullptr ? *issuer : *this;
    X509* made = certificate.get();
    const std::string common_name = std::to_string(std::hash<std::string>{}(name));
    X509_set_version(made, X509_VERSION_3);
    ASN1_INTEGER_set_uint64(X509_get_serialNumber(made), std::stoull(common_name));
    X509_gmtime_adj(X509_getm_notBefore(made), -30 * day_seconds);
    X509_gmtime_adj(X509_getm_notAfter(made), days_left * day_seconds);
    X509_NAME_add_entry_by_txt(X509_get_subject_name(made), "CN", MBSTRING_ASC,
                               reinterpret_cast<const unsigned char*>(common_name.c_str()), -1, -1, 0);
    X509_set_issuer_name(made, X509_get_subject_name(signer.certificate.get()));
    const owned<X509_EXTENSION> added{X509V3_EXT_conf_nid(nullptr, nullptr, extension, value.c_str()),
                                      &X509_EXTENSION_free};
    require(added && X509_add_ext(made, added.get(), -1) == 1 && X509_set_pubkey(made, key.get()) == 1 &&
            X509_sign(made, signer.key.get(), EVP_sha256()) != 0);
  }

  owned<EVP_PKEY> key{EVP_EC_gen("P-256"), &EVP_PKEY_free};
  owned<X509> certificate{X509_new(), &X509_free};
};

authority::authority(const authority* parent) : file_(new_path()), intermediate_(parent != nullptr) {
  own_ = std::make_unique<identity>(file_, parent != nullptr ? parent->own_.get() : nullptr,
                                    NID_basic_constraints, "critical,CA:TRUE", 1);
  require(PEM_write_bio_X509(create(file_).get(), own_->certificate.get()) == 1);
}

authority::~authority() = default;

net::tls_config authority::issue(const std::string& names, long days_left) {
  net::tls_config files{file_, new_path(), new_path()};
  const identity made{files.certificate_file, own_.get(), NID_subject_alt_name, names, days_left};
  const owned<BIO> chain = create(files.certificate_file);
  require(PEM_write_bio_X509(chain.get(), made.certificate.get()) == 1);
  require(!intermediate_ || PEM_write_bio_X509(chain.get(), own_->certificate.get()) == 1);
  require(PEM_write_bio_PrivateKey(create(files.key_file).get(), made.key.get(), nullptr, nullptr, 0, nullptr,
                                   nullptr) == 1);
  return files;
}

net::tls_config authority::issue(member_id id, long days_left) {
  return issue("DNS:member-" + to_string(id) + '.' + net::config{}.cluster, days_left);
}

std::string authority::locked_key() {
  std::string path = new_path();
  std::string passphrase = "passphrase";
  require(PEM_write_bio_PrivateKey(create(path).get(), own_->key.get(), EVP_aes_128_cbc(), nullptr, 0,
                                   nullptr, passphrase.data()) == 1);
  return path;
}

std::string authority::new_path() { return directory_.path() / (std::to_string(++files_) + ".pem"); }

}  // namespace setcast::test
