#include "tls.hpp"

#include <setcast/net/detail/pem.hpp>

#include <boost/asio/ssl/context.hpp>
#include <boost/asio/ssl/stream.hpp>
#include <boost/asio/write.hpp>
#include <openssl/x509v3.h>

#include <filesystem>

namespace setcast::net::detail {
namespace {

namespace ssl = asio::ssl;

std::string dns_names_of(const X509& certificate) {
  const std::unique_ptr<GENERAL_NAMES, decltype(&GENERAL_NAMES_free)> names{
      static_cast<GENERAL_NAMES*>(X509_get_ext_d2i(&certificate, NID_subject_alt_name, nullptr, nullptr)),
      &GENERAL_NAMES_free};
  std::string text;
  for (int i = 0; i < sk_GENERAL_NAME_num(names.get()); ++i) {
    if (const GENERAL_NAME* name = sk_GENERAL_NAME_value(names.get(), i); name->type == GEN_DNS) {
      const unsigned char* data = ASN1_STRING_get0_data(name->d.dNSName);
      text += text.empty() ? "" : ", ";
      text.append(data, data + ASN1_STRING_length(name->d.dNSName));
    }
  }
  return text.empty() ? "none" : text;
}

/// Hosts do not tell members apart, since several may share one. A wildcard would fit every member.
std::optional<std::string> wrong_name(X509& certificate, member_id id, const std::string& cluster) {
  const std::string name = "member-" + to_string(id) + '.' + cluster;
  constexpr unsigned exactly = X509_CHECK_FLAG_NO_WILDCARDS | X509_CHECK_FLAG_NEVER_CHECK_SUBJECT;
  if (X509_check_host(&certificate, name.data(), name.size(), exactly, nullptr) == 1) {
    return std::nullopt;
  }
  return "is not member " + to_string(id) + "'s: it lacks the DNS name " + name + " (it has " +
         dns_names_of(certificate) + ')';
}

class openssl_stream final : public tls_stream {
 public:
  openssl_stream(tcp_socket& socket, ssl::context& context, std::string cluster)
      : stream_(socket, context), cluster_(std::move(cluster)) {}

  task<error_code> handshake(bool dialled) override {
    error_code error;
    const auto role = dialled ? ssl::stream_base::client : ssl::stream_base::server;
    co_await stream_.async_handshake(role, into(error));
    co_return error;
  }

  std::optional<std::string> mismatch(member_id id) override {
    X509* certificate = SSL_get0_peer_certificate(stream_.native_handle());
    const auto problem = certificate == nullptr ? "is missing" : wrong_name(*certificate, id, cluster_);
    return problem ? std::optional{"its certificate " + *problem} : std::nullopt;
  }

  task<std::size_t> read_some(asio::mutable_buffer space, error_code& error) override {
    const std::size_t size = co_await stream_.async_read_some(space, into(error));
    co_return size;
  }

  void write(asio::const_buffer data, std::function<void(error_code, std::size_t)> done) override {
    asio::async_write(stream_, data, std::move(done));
  }

  std::uint64_t received_bytes() override { return BIO_number_read(SSL_get_rbio(stream_.native_handle())); }

  std::optional<std::string> explain(error_code error) override {
    if (error == ssl::error::stream_truncated) {
      return "closed by the other end";
    }
    if (error.category() != asio::error::get_ssl_category()) {
      return std::nullopt;
    }
    if (const long verdict = SSL_get_verify_result(stream_.native_handle()); verdict != X509_V_OK) {
      return std::string{"its certificate is not trusted: "} + X509_verify_cert_error_string(verdict);
    }
    const int reason = ERR_GET_REASON(static_cast<unsigned long>(error.value()));
    switch (reason) {
      case SSL_R_PEER_DID_NOT_RETURN_A_CERTIFICATE:
        return "it has no certificate";
      case SSL_R_WRONG_VERSION_NUMBER:
      case SSL_R_UNKNOWN_PROTOCOL:
      case SSL_R_HTTP_REQUEST:
      case SSL_R_PACKET_LENGTH_TOO_LONG:
        return "it does not speak TLS";
      default:
        return reason >= SSL_AD_REASON_OFFSET
                   ? std::string{"it sent the TLS alert \""} +
                         SSL_alert_desc_string_long(reason - SSL_AD_REASON_OFFSET) + '"'
                   : "TLS error: " + error.message();
    }
  }

 private:
  ssl::stream<tcp_socket&> stream_;
  std::string cluster_;
};

/// One of the files of `tls_config`. A pipe or a device is refused, since it could block the constructor.
pem_file regular_file(const std::string& setting, const std::string& path) {
  pem_file file{"tls." + setting, path};
  if (std::error_code unknown; std::filesystem::is_other(path, unknown)) {
    file.reject("is not a regular file");
  }
  return file;
}

/// It calls OpenSSL directly. The return types of Asio's wrappers depend on BOOST_ASIO_NO_DEPRECATED, and the
/// linker could take them from a program that sets it differently.
class openssl_credentials final : public tls_credentials {
 public:
  explicit openssl_credentials(const config& settings) : cluster_(settings.cluster) {
    SSL_CTX* native = context_.native_handle();
    SSL_CTX_set_verify(native, SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT, nullptr);
    // A resumed session would skip the check of the certificate.
    SSL_CTX_set_num_tickets(native, 0);

    trust_authorities(*native, regular_file("ca_file", settings.tls->ca_file));
    const pem_file certificate = regular_file("certificate_file", settings.tls->certificate_file);
    use_certificate(*native, certificate, regular_file("key_file", settings.tls->key_file));
    if (const auto problem = wrong_name(*SSL_CTX_get0_certificate(native), settings.self, cluster_)) {
      certificate.reject(*problem);
    }
  }

  std::unique_ptr<tls_stream> wrap(tcp_socket& socket) override {
    return std::make_unique<openssl_stream>(socket, context_, cluster_);
  }

 private:
  ssl::context context_{ssl::context::tlsv13};
  std::string cluster_;
};

}  // namespace

std::unique_ptr<tls_credentials> tls_credentials::load(const config& settings) {
  return settings.tls ? std::make_unique<openssl_credentials>(settings) : nullptr;
}

}  // namespace setcast::net::detail
