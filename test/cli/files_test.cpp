// Tokens and certificates, as people save them and as the manual makes them.

#include "common/text_file.hpp"
#include "support.hpp"
#include "support/authority.hpp"

#include <boost/algorithm/string/replace.hpp>
#include <boost/test/unit_test.hpp>

namespace setcast::test {
namespace {

namespace fs = std::filesystem;

/// The page's block of shell commands that makes an authority.
std::string recipe_in(const std::string& page) {
  const auto text = app::read_file(SETCAST_SOURCE_DIRECTORY "/docs/" + page);
  const auto start = text.find('\n', text.rfind("```sh", text.find("openssl req")));
  return text.substr(start, text.find("```", start) - start);
}

BOOST_AUTO_TEST_SUITE(files)

BOOST_AUTO_TEST_CASE(utf16_may_be_split_anywhere) {
  const auto saved = as_utf16(u"\uFEFFa\U0001F600é");
  for (std::size_t split = 2; split <= saved.size(); ++split) {
    app::text_decoder decoder;
    auto text = decoder.decode(saved.substr(0, split)).value();
    text += decoder.decode(saved.substr(split)).value();
    BOOST_TEST(text == "a😀é");
    BOOST_TEST(decoder.is_complete());
  }
  BOOST_TEST(!app::decode_text(saved.substr(0, 6)));
  BOOST_TEST(!app::decode_text(saved.substr(0, 4) + saved.substr(6)));
}

BOOST_AUTO_TEST_CASE(the_client_reads_a_token_however_it_was_saved) {
  const temp_dir scratch;
  const std::string token = scratch.path() / "token";
  write_file(token, "s3cret");
  const replicas cluster{1, {"--token-file", token}};
  for (const auto& saved : {as_utf16(u"\uFEFFs3cret\r\n"), as_utf16(u"s3cret", true),
                            std::string{"\xEF\xBB\xBF s3cret\xC2\xA0\r\n"}}) {
    write_file(token, saved);
    BOOST_TEST(cluster.run({"snapshot", "--token-file", token}).code == 0);
  }
  write_file(token, "two\nlines");
  BOOST_TEST(contains(cluster.run({"snapshot", "--token-file", token}).err, token + " must hold a token"));
}

BOOST_AUTO_TEST_CASE(a_huge_or_endless_wrong_file_is_refused_by_name) {
  const temp_dir scratch;
  const std::string huge = scratch.path() / "huge";
  write_file(huge, "setcast-backup 1\n");
  fs::resize_file(huge, std::uintmax_t{2} << 30U);
  const closed_port nobody;
  for (const auto& path : {huge, std::string{"/dev/zero"}, scratch.path().string()}) {
    for (const auto& command : {words{"verify", path}, words{"restore", path},
                                words{"status", "--cacert", path}, words{"get", "k", "--token-file", path}}) {
      const auto ended = run_in_little_memory(to_string(nobody.endpoint.address), command);
      BOOST_TEST((ended.code == 6 && contains(ended.err, path)), command[0] << ": " << ended.err);
    }
  }
}

BOOST_AUTO_TEST_CASE(an_intermediate_authority_is_enough) {
  const authority root;
  authority intermediate{&root};
  const authority sibling{&root};
  const auto identity = intermediate.issue("IP:127.0.0.1");
  const temp_dir scratch;
  app::local_cluster cluster{
      {.program = SETCAST_REPLICA,
       .directory = scratch.path(),
       .size = 1,
       .flags = {"--http-cert", identity.certificate_file, "--http-key", identity.key_file},
       .https = true,
       .client = {.ca_file = root.file()}}};
  cluster.start_all();
  const auto pem = app::read_file(intermediate.file());
  const std::string wide = scratch.path() / "wide.pem";
  write_file(wide, as_utf16(u'\uFEFF' + std::u16string{pem.begin(), pem.end()}));
  for (const auto& trusted : {intermediate.file(), wide}) {
    BOOST_TEST(run(cluster.endpoints(), {"snapshot", "--cacert", trusted}).code == 0);
  }
  BOOST_TEST(run(cluster.endpoints(), {"snapshot", "--cacert", sibling.file()}).code == 3);
}

BOOST_AUTO_TEST_CASE(every_pem_file_reads_the_same_however_it_was_saved) {
  const std::vector<std::function<std::string(const std::string&)>> editors{
      [](const std::string& pem) { return "\xEF\xBB\xBF" + pem; },
      [](const std::string& pem) { return "Caf\xE9\r\n" + boost::replace_all_copy(pem, "\n", "\r\n"); },
      [](const std::string& pem) {
        return as_utf16(u"\uFEFFCafé\n" + std::u16string{pem.begin(), pem.end()});
      },
      [](const std::string& pem) { return as_utf16(std::u16string{pem.begin(), pem.end()}, true); }};
  const authority unrelated;
  const authority root;
  authority intermediate{&root};
  for (const auto& save : editors) {
    const temp_dir scratch;
    const auto resaved = [&](const std::string& name, const std::string& content) {
      write_file(scratch.path() / name, content);
      return (scratch.path() / name).string();
    };
    // Two files that were saved and then joined have a byte-order mark in the middle.
    const auto ca = resaved("ca", save(app::read_file(unrelated.file())) + save(app::read_file(root.file())));
    app::cluster_options options{.program = SETCAST_REPLICA,
                                 .directory = scratch.path(),
                                 .size = 2,
                                 .https = true,
                                 .client = {.ca_file = ca}};
    for (const member_id id : {one, two}) {
      const auto own = intermediate.issue("IP:127.0.0.1,DNS:member-" + to_string(id) + ".setcast");
      const auto chain = resaved("chain" + to_string(id), save(app::read_file(own.certificate_file)));
      const auto key = resaved("key" + to_string(id), save(app::read_file(own.key_file)));
      options.member_flags[id] = {"--peer-ca",   ca,    "--peer-cert", chain, "--peer-key", key,
                                  "--http-cert", chain, "--http-key",  key};
    }
    app::local_cluster cluster{options};
    cluster.start_all();
    BOOST_TEST(run(cluster.endpoints(), {"put", "k", "v", "--cacert", ca}).code == 0);
  }
}

BOOST_AUTO_TEST_CASE(a_damaged_certificate_after_a_good_one_is_refused) {
  const authority root;
  const temp_dir scratch;
  const std::string pem = app::read_file(root.file());
  const std::string path = scratch.path() / "ca";
  write_file(path, pem + pem.substr(0, pem.size() / 2));
  const auto ended = run(to_string(closed_port{}.endpoint.address), {"snapshot", "--cacert", path});
  BOOST_TEST((ended.code == 6 && contains(ended.err, path + "\" holds no usable PEM certificate")),
             ended.err);
}

BOOST_AUTO_TEST_CASE(the_documented_certificates_pass_strict_checks) {
  for (const auto* page : {"deployment.md", "links.md"}) {
    const temp_dir scratch;
    const auto script = "cd \"$0\"" + recipe_in(page) + R"(
      for purpose in sslserver sslclient; do
        openssl verify -x509_strict -purpose $purpose -CAfile ca.pem $(find . -name 'member*.pem')
      done)";
    const auto ended = launch{{"-ec", script, scratch.path()}, {}, "", "sh"}.finish();
    BOOST_TEST((ended.code == 0 && std::ranges::count(ended.out, '\n') == 6), page << ": " << ended.err);
  }
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace
}  // namespace setcast::test
