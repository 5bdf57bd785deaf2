#include "replica/http/request.hpp"

#include <boost/test/unit_test.hpp>

#include <random>

// Beast's parser differs between versions of Boost. These cases need no compiled library of Boost, so that
// they can run against the headers of any version.

namespace setcast::replica::http {
namespace {

using namespace std::string_literals;

/// Feeds `text` in pieces of at most `step` bytes, after one of `first_bytes` unless that is 0. Gives the
/// status of a refusal; 0 if more is needed.
unsigned parse(std::string_view text, std::size_t step, request& out, std::size_t first_bytes = 0) {
  request_parser parser{out, 100};
  std::string unread;
  try {
    while (!parser.done() && !text.empty()) {
      const std::string_view piece = text.substr(0, first_bytes != 0 ? std::exchange(first_bytes, 0) : step);
      unread += piece;
      text.remove_prefix(piece.size());
      std::string_view input = unread;
      while (!parser.done() && parser.feed(input)) {
      }
      unread.erase(0, unread.size() - input.size());
    }
  } catch (const refusal& why) {
    return why.status;
  }
  return parser.done() ? 200 : 0;
}

const std::string chunked = "PUT /k HTTP/1.1\r\nHost: h\r\nTransfer-Encoding: Chunked\r\n\r\n";

}  // namespace

BOOST_AUTO_TEST_SUITE(parsing)

BOOST_AUTO_TEST_CASE(a_request_reads_the_same_however_it_is_split) {
  const std::vector<std::pair<std::string, std::string>> samples{
      {"\r\nPUT /k HTTP/1.1\r\nhOsT:  h \r\nContent-Length: 3\r\n\r\nabc", "abc"},
      {"PUT HTTP://h/k HTTP/1.1\r\nHost: other\r\n\r\n", ""},
      {chunked + "1;x=y\r\na\r\n2\r\nbc\r\n0\r\nHost: late\r\n\r\n", "abc"},
      {chunked + "0\r\n\r\n", ""},
      {chunked + "0\r\nX: y\r\n\r\n", ""},
      {chunked + "000;last\r\nX:\r\nY: z\r\n\r\n", ""},
      {chunked + "1\r\na\r\n0\r\n\r\n", "a"},
      {"PUT /k HTTP/1.2\r\nHost: h\r\nTransfer-Encoding: chunked\r\n\r\n1\r\na\r\n0\r\n\r\n", "a"}};
  for (const auto& [text, body] : samples) {
    for (std::size_t step = 1; step <= text.size(); ++step) {
      request out;
      BOOST_TEST_REQUIRE(parse(text, step, out) == 200U, text << " in steps of " << step);
      BOOST_TEST((out.verb == method::put && out.target == "/k" && out.host == "h" && out.body == body));
      request halves;
      BOOST_TEST_REQUIRE(parse(text, text.size(), halves, step) == 200U, text << " split at " << step);
      BOOST_TEST(halves.body == body);
    }
  }
}

BOOST_AUTO_TEST_CASE(the_limit_on_headers_is_exact_however_they_are_split) {
  std::string head = "GET / HTTP/1.1\r\nHost: h\r\n";
  while (head.size() < max_head_bytes - 100) {
    head += "A: b\r\n";
  }
  head += "Last: " + std::string(max_head_bytes - head.size() - 10, 'x');
  for (const std::size_t step : {1U, 7U, 2048U, 100'000U}) {
    request out;
    BOOST_TEST(parse(head + "\r\n\r\n", step, out) == 200U);
    BOOST_TEST(parse(head + "x\r\n\r\n", step, out) == 431U);
    BOOST_TEST(parse("GET /" + std::string(max_head_bytes, 'x'), step, out) == 414U);
    BOOST_TEST(parse(chunked + "1;" + std::string(max_head_bytes, 'x'), step, out) == 400U);
  }
}

BOOST_AUTO_TEST_CASE(a_damaged_request_is_refused_or_read_within_the_limits) {
  std::mt19937 random{1};
  const std::vector<std::string> damage{"\r", "\n", "\r\n", " ", "0", "f", ";", ":", "\0"s, "\xff", ""};
  for (int round = 0; round < 20'000; ++round) {
    std::string text = chunked + "1;x=y\r\na\r\n2\r\nbc\r\n0\r\nA: b\r\n\r\n";
    for (auto edits = 1 + random() % 3; edits != 0; --edits) {
      const std::size_t at = random() % text.size();
      const std::size_t size = random() % 3;
      text.replace(at, size, damage[random() % damage.size()]);
    }
    request out;
    const unsigned status = parse(text, 1 + random() % 100, out);
    BOOST_TEST_REQUIRE((status == 0 || status == 200 || status == 400 || status == 413),
                       round << ": " << status);
    BOOST_TEST_REQUIRE(out.body.size() <= 100U);
  }
}

BOOST_AUTO_TEST_CASE(versions_hosts_and_codings_are_judged_as_the_rfcs_say) {
  const std::vector<std::pair<std::string, unsigned>> heads{
      {"GET / HTTP/1.9\r\nHost: h", 200},
      {"GET / HTTP/1.2\r\nA: b", 400},
      {"GET / HTTP/2.0\r\nHost: h", 505},
      {"GET / HTTP/3.1\r\nHost: h", 505},
      {"GET / HTTP/1.10\r\nHost: h", 400},
      {"GET / HTTP/2\r\nHost: h", 400},
      {"GET / http/1.1\r\nHost: h", 400},
      {"GET /\r\nA: b HTTP/2.0", 400},
      {"GET / HTTP/1.1\r\nHost:", 200},
      {"GET / HTTP/1.1\r\nHost: a_b.example.:", 200},
      {"GET / HTTP/1.1\r\nHost: [fe80::1%25eth0]:80", 200},
      {"GET / HTTP/1.1\r\nHost:\r\nHost: h", 400},
      {"GET / HTTP/1.1\r\nHost: a b", 400},
      {"GET / HTTP/1.1\r\nHost: h/path", 400},
      {"GET / HTTP/1.1\r\nHost: h:port", 400},
      {"GET / HTTP/1.1\r\nHost: [::1", 400},
      {"GET https://[::1]:1?q HTTP/1.1\r\nHost: h", 200},
      {"GET http://h/ HTTP/1.1\r\nA: b", 400},
      {"GET http:///k HTTP/1.1\r\nHost: h", 400},
      {"GET http://:80/k HTTP/1.1\r\nHost: h", 400},
      {"GET http://user@h/ HTTP/1.1\r\nHost: h", 400},
      {"PUT / HTTP/1.1\r\nHost: h\r\nTransfer-Encoding: gzip, chunked", 501},
      {"PUT / HTTP/1.1\r\nHost: h\r\nTransfer-Encoding: chunked, gzip", 400},
      {"PUT / HTTP/1.0\r\nTransfer-Encoding: chunked", 400}};
  for (const auto& [head, status] : heads) {
    for (const std::size_t step : {1U, 1000U}) {
      request out;
      BOOST_TEST(parse(head + "\r\n\r\n", step, out) == status, head << " in steps of " << step);
    }
  }
}

BOOST_AUTO_TEST_CASE(any_other_header_can_be_looked_up) {
  request out;
  BOOST_TEST(parse("PUT / HTTP/1.0\r\nA: 1\r\nAb: x:y\r\nIf-Match: \"7\"\r\na: 2\r\n\r\n", 1000, out) ==
             200U);
  BOOST_TEST(out.field("A") == "1,2");
  BOOST_TEST(out.field("aB") == "x:y");
  BOOST_TEST(out.field("If-Match") == "\"7\"");
  BOOST_TEST(out.field("B").empty());
}

BOOST_AUTO_TEST_CASE(only_the_first_return_preference_counts) {
  const auto minimal = [](const std::string& value) {
    request out;
    BOOST_TEST(parse("POST / HTTP/1.0\r\nprefer: " + value + "\r\n\r\n", 1000, out) == 200U);
    return prefers_minimal(out);
  };
  for (const char* value :
       {"return=minimal", "RETURN = minimal", R"(return="min\imal")", "wait=1, ,return=minimal ; a=b",
        "respond-async\r\nPrefer: return=minimal", "return=minimal, return=representation",
        R"(a="x\", return=no"; b=",", return=minimal)"}) {
    BOOST_TEST(minimal(value), value);
  }
  for (const char* value :
       {"", "minimal", "return", "return=minimalist", "no-return=minimal", "a; return=minimal",
        R"(a="b, return=minimal, c")", "return=representation\r\nPrefer: return=minimal"}) {
    BOOST_TEST(!minimal(value), value);
  }
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace setcast::replica::http
