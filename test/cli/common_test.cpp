#include "support.hpp"

#include <boost/test/unit_test.hpp>

#include <csignal>

namespace setcast::test {
namespace {

using namespace std::chrono_literals;

template <class Action>
app::transport_error failure_in(Action action) {
  try {
    action();
  } catch (const app::transport_error& error) {
    return error;
  }
  throw std::logic_error{"the call did not fail"};
}

/// A dead process that nobody has waited for yet is a zombie.
bool is_alive(int pid) {
  try {
    return !contains(app::read_file("/proc/" + std::to_string(pid) + "/status"), "zombie");
  } catch (const std::system_error&) {
    return false;
  }
}

BOOST_AUTO_TEST_SUITE(common)

BOOST_AUTO_TEST_CASE(a_process_gets_its_arguments_variables_and_files) {
  const auto ended =
      launch{{"-c", R"(cat; echo "$0 $GIVEN" >&2; exit 7)", "a b"}, {"GIVEN=c"}, "in", "sh"}.finish();
  BOOST_TEST(ended.code == 7);
  BOOST_TEST(ended.out == "in");
  BOOST_TEST(ended.err == "a b c\n");
  BOOST_CHECK_THROW(app::process({.program = "/no/such/program"}), std::system_error);
}

BOOST_AUTO_TEST_CASE(a_process_outlives_the_thread_that_started_it_but_not_its_owner) {
  std::optional<app::process> child;
  std::jthread{[&] { child.emplace(app::process_options{"sleep", {"600"}}); }}.join();
  child->pause();
  BOOST_TEST(contains(app::read_file("/proc/" + std::to_string(child->pid()) + "/status"), "stopped"));
  child->resume();
  BOOST_TEST(!child->wait(20ms));
  BOOST_TEST(child->resident_bytes() > 0U);
  BOOST_TEST(child->peak_resident_bytes() > 0U);
  const int pid = child->pid();
  child.reset();
  BOOST_TEST(!is_alive(pid));

  const app::process other{{"sleep", {"600"}}};
  other.signal(SIGTERM);
  BOOST_TEST(other.wait(patience).value_or(0) == 128 + SIGTERM);
}

BOOST_AUTO_TEST_CASE(children_die_with_their_parent) {
  const temp_dir scratch;
  const launch parent{{"cluster", "--size", "1", "--port", "0"}, {"TMPDIR=" + scratch.path().string()}};
  BOOST_REQUIRE(parent.prints("Ctrl-C"));
  const int child = std::stoi(parent.out().substr(parent.out().find("\n1 ") + 3));
  BOOST_TEST(is_alive(child));
  parent.process().kill();
  BOOST_TEST(wait_until([&] { return !is_alive(child); }));
}

BOOST_AUTO_TEST_CASE(endpoints_are_read_as_people_write_them) {
  BOOST_TEST(to_string(app::parse_endpoint("host:1")) == "http://host:1");
  BOOST_TEST(to_string(app::parse_endpoint("host:1", true)) == "https://host:1");
  BOOST_TEST(to_string(app::parse_endpoint("HTTP://10.0.0.1:8101/", true)) == "http://10.0.0.1:8101");
  BOOST_TEST(to_string(app::parse_endpoint("https://[::1]")) == "https://[::1]:443");
  for (const auto* bad :
       {"", "host", ":1", "host:0", "host:65537", "host:x", "ftp://host:1", "host:1/v1", "u@host:1"}) {
    BOOST_TEST_INFO(bad);
    BOOST_CHECK_THROW(app::parse_endpoint(bad), std::invalid_argument);
  }
  BOOST_TEST(app::percent_encode("a/b c+%?\xFF~") == "a%2Fb%20c%2B%25%3F%FF~");
}

BOOST_AUTO_TEST_CASE(an_error_tells_whether_the_request_may_have_arrived) {
  const closed_port nobody;
  BOOST_TEST(!failure_in([&] { app::http_client{nobody.endpoint}.get("/"); }).maybe_received);

  const fake_server cut_short{[](const auto&) { return answer(200, "body").substr(0, 60); }};
  const auto broken = failure_in([&] { app::http_client{cut_short.endpoint()}.get("/"); });
  BOOST_TEST((broken.maybe_received && !broken.timed_out));

  const replicas frozen;
  frozen.members.pause(one);
  const auto late =
      failure_in([&] { app::http_client{frozen.members.endpoint_of(one), {.timeout = 20ms}}.get("/"); });
  BOOST_TEST((late.maybe_received && late.timed_out));
}

BOOST_FIXTURE_TEST_CASE(a_client_streams_sends_raw_bytes_and_outlasts_a_restart, replicas) {
  auto client = members.client(one);
  int pieces = 3;
  const auto source = [&] { return std::string(pieces-- > 0 ? 100'000 : 0, 'x'); };
  BOOST_TEST(client.send({.method = "PUT", .target = "/v1/registers/k", .source = source}).status == 204U);
  std::string taken;
  const auto sink = [&](std::string_view piece) { taken += piece; };
  BOOST_TEST(client.send({.target = "/v1/registers/k", .sink = sink}).body.empty());
  BOOST_TEST((taken == std::string(300'000, 'x')));
  BOOST_TEST(client.put("/v1/registers/k", std::string(std::size_t{8} << 20U, 'x')).status == 413U);

  client.send_raw(
      "GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\nGET /none HTTP/1.1\r\nHost: localhost\r\n\r\n");
  BOOST_TEST(client.read_response().status == 200U);
  BOOST_TEST(contains(client.read_response().header("content-TYPE"), "json"));

  members.kill(one);
  members.start_all();
  BOOST_TEST(client.get("/v1/registers/k").status == 404U);
}

BOOST_FIXTURE_TEST_CASE(a_websocket_read_can_time_out_and_go_on, replicas) {
  BOOST_CHECK_THROW(app::websocket_client(members.endpoint_of(one), "/none"), app::upgrade_refused);
  app::websocket_client socket{members.endpoint_of(one), "/v1/watch"};
  BOOST_TEST(socket.read().has_value());
  BOOST_TEST(!socket.read(10ms));
  ok({"put", "k", "v"});
  BOOST_TEST(contains(socket.read().value_or(""), "\"k\""));
  members.kill(one);
  BOOST_TEST(!socket.read());
  BOOST_TEST(!socket.is_open());
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace
}  // namespace setcast::test
