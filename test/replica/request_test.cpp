#include "common/url.hpp"
#include "replica/routes.hpp"
#include "replica/text.hpp"

#include <boost/json/parse.hpp>
#include <boost/test/unit_test.hpp>

#include <random>

namespace setcast::replica {
namespace {

using namespace std::string_literals;

/// Feeds `text` in pieces of at most `step` bytes. Gives the status of a refusal; 0 if more is needed.
unsigned parse(std::string_view text, std::size_t step, request& out) {
  request_parser parser{out, 100};
  std::string unread;
  try {
    while (!parser.done() && !text.empty()) {
      unread += text.substr(0, step);
      text.remove_prefix(std::min(step, text.size()));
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

call call_for(std::string target) {
  request head;
  head.verb = method::get;
  head.target = std::move(target);
  call asked;
  find_route(head, asked);
  read_target(head, asked);
  return asked;
}

call body_for(operation what, std::string_view body) {
  call asked;
  asked.what = what;
  read_body(body, asked);
  return asked;
}

/// The status and message of the refusal; empty if there is none.
template <class Action>
std::string refusal_of(Action action) {
  try {
    action();
    return {};
  } catch (const refusal& why) {
    return std::to_string(why.status) + ' ' + why.what();
  }
}

std::string random_text(std::mt19937& random, const std::vector<std::string>& pieces) {
  std::string text;
  for (auto count = 1 + random() % 12; count != 0; --count) {
    text += pieces[random() % pieces.size()];
  }
  return text;
}

const std::string chunked = "PUT /k HTTP/1.1\r\nHost: h\r\nTransfer-Encoding: Chunked\r\n\r\n";

}  // namespace

BOOST_AUTO_TEST_SUITE(requests)

BOOST_AUTO_TEST_CASE(a_request_reads_the_same_however_it_is_split) {
  const std::vector<std::pair<std::string, std::string>> samples{
      {"\r\nPUT /k HTTP/1.1\r\nhOsT:  h \r\nContent-Length: 3\r\n\r\nabc", "abc"},
      {"PUT HTTP://h/k HTTP/1.1\r\nHost: other\r\n\r\n", ""},
      {chunked + "1;x=y\r\na\r\n2\r\nbc\r\n0\r\nHost: late\r\n\r\n", "abc"},
      {chunked + "0\r\n\r\n", ""}};
  for (const auto& [text, body] : samples) {
    for (std::size_t step = 1; step <= text.size(); ++step) {
      request out;
      BOOST_TEST_REQUIRE(parse(text, step, out) == 200U, text << " in steps of " << step);
      BOOST_TEST((out.verb == method::put && out.target == "/k" && out.host == "h" && out.body == body));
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

BOOST_AUTO_TEST_CASE(any_key_survives_percent_encoding) {
  std::mt19937 random{2};
  const std::vector<std::string> pieces{"a", "/", "..", "%", "%41", "?", "#",
                                        "+", " ", "&",  "=", "\0"s, "é", "😀"};
  for (int round = 0; round < 5000; ++round) {
    const std::string key = random_text(random, pieces);
    BOOST_TEST_REQUIRE(call_for("/v1/registers/" + app::percent_encode(key) + "?timeout_ms=1").name == key);
    BOOST_TEST_REQUIRE(call_for("/v1/snapshot?prefix=" + app::percent_encode(key)).name == key);
  }
}

BOOST_AUTO_TEST_CASE(any_target_gives_a_valid_name_or_a_client_error) {
  std::mt19937 random{3};
  const std::vector<std::string> pieces{"k", "/", "%", "%c3",  "%a9", "%-1", "%0", "?",           "&",
                                        "=", "#", "é", "\xed", "7",   "+",   "[",  "timeout_ms=", "prefix="};
  int accepted = 0;
  for (int round = 0; round < 20'000; ++round) {
    const std::string target = (round % 2 == 0 ? "/v1/sets/" : "/v1/snapshot?") + random_text(random, pieces);
    call asked;
    const std::string refused = refusal_of([&] { asked = call_for(target); });
    accepted += refused.empty() ? 1 : 0;
    BOOST_TEST_REQUIRE(
        (refused.empty() ? is_utf8(asked.name) && asked.timeout.count() > 0 : refused.starts_with("400")),
        target << ": " << refused);
  }
  BOOST_TEST(accepted > 500);
}

BOOST_AUTO_TEST_CASE(targets_are_read_as_clients_mean_them) {
  BOOST_TEST(call_for("/v1/registers/a+b/../[é]%2F").name == "a+b/../[é]/");
  BOOST_TEST(call_for("/v1/snapshot?&prefix=a+b%2B&").name == "a b+");
  BOOST_TEST(call_for("/v1/counters/c").timeout.count() == 5000);
  BOOST_TEST(!call_for("/v1/counters/c?Consistency=SEQUENTIAL").linearizable);
  BOOST_TEST((call_for("/healthz?from=balancer").what == operation::healthz));
  for (const char* wrong :
       {"", "%ff", "%c0%af", "%ed%a0%80", "100%", "a?b", "k?timeout_ms=0", "k?timeout_ms=-1",
        "k?timeout_ms=1&timeout_ms=2", "k?consistency=eventual", "k?prefix=p"}) {
    BOOST_TEST(refusal_of([&] { call_for("/v1/registers/"s + wrong); }).starts_with("400"), wrong);
  }
}

BOOST_AUTO_TEST_CASE(a_json_body_reads_the_same_however_it_was_saved) {
  for (const std::string& body : {R"({"add":-3})"s, "\xef\xbb\xbf {\r\n\t\"ADD\" : -3\r\n}\r\n"s,
                                  "\xff\xfe{\0\"\0a\0d\0d\0\"\0:\0-\0003\0}\0"s}) {
    BOOST_TEST(body_for(operation::counter_add, body).amount == -3);
  }
  BOOST_TEST((body_for(operation::set_add, R"({"add": ["b:\"", {"base64": "/w=="}, "", "b:\""]})").elements ==
              std::set<std::string>{"", "b:\"", "\xff"}));
}

BOOST_AUTO_TEST_CASE(a_bad_json_body_is_refused_with_the_cause) {
  const auto check = [](operation what, const std::string& body, const char* cause) {
    const std::string refused = refusal_of([&] { body_for(what, body); });
    BOOST_TEST((refused.starts_with("400") && refused.find(cause) != std::string::npos),
               body << ": " << refused);
  };
  for (const std::string amount :
       {"9223372036854775808", "-9223372036854775809", "1.5", "1e3", "\"1\"", "null"}) {
    check(operation::counter_add, R"({"add": )" + amount + '}', "whole number");
  }
  check(operation::counter_add, " ", "empty");
  check(operation::counter_add, "add=1", "not JSON");
  check(operation::counter_add, R"({"add": 1} {"add": 1})", "not JSON");
  check(operation::counter_add, "[1]", "not an object");
  check(operation::counter_add, R"({"add": 1, "remove": 1})", "'remove'");
  check(operation::counter_add, R"({"add": 1, "add": 2})", "twice");
  check(operation::set_add, "{\"add\": [\"caf\xe9\"]}", "UTF-8");
  check(operation::set_add, R"({"add": "a"})", "array");
  check(operation::set_add, R"({"add": [1]})", "string");
  check(operation::set_add, R"({"add": [{"base64": "a=a="}]})", "base64");
  check(operation::set_add, R"({"add": )" + std::string(31, '[') + std::string(31, ']') + '}', "string");
  check(operation::set_add, R"({"add": )" + std::string(32, '[') + std::string(32, ']') + '}',
        "deeper than 32");
}

BOOST_AUTO_TEST_CASE(any_bytes_survive_json) {
  std::mt19937 random{4};
  const std::vector<std::string> pieces{"a",    "\"", "\\", "\n",   "\0"s,
                                        "\x7f", "é",  "😀", "\xc3", "\xed\xa0\x80"};
  for (int round = 0; round < 5000; ++round) {
    const std::string data = random_text(random, pieces);
    std::string body = R"({"add": [)";
    append_json_bytes(body, data);
    BOOST_TEST_REQUIRE((body_for(operation::set_add, body + "]}").elements == std::set{data}), body);
    std::string lossy;
    append_json_string(lossy, data);
    BOOST_TEST_REQUIRE((boost::json::parse(lossy).as_string() == data) == is_utf8(data));
  }
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace setcast::replica
