#include <setcast/core/error.hpp>
#include <setcast/net/config.hpp>
#include <setcast/net/detail/log.hpp>
#include <setcast/net/loopback_cluster.hpp>

#include <boost/test/unit_test.hpp>
#include <support/captured_log.hpp>
#include <support/refusal.hpp>

namespace setcast::net {

using namespace std::chrono_literals;
using test::check_refused;

BOOST_AUTO_TEST_SUITE(configuration)

BOOST_AUTO_TEST_CASE(addresses_are_names_or_ip_addresses_with_a_port) {
  BOOST_TEST((parse_address("db-1.example:7101") == address{"db-1.example", 7101}));
  BOOST_TEST((parse_address(" 10.0.0.1:1\r\n") == address{"10.0.0.1", 1}));
  BOOST_TEST((parse_address("[::1]:65535") == address{"::1", 65535}));
  BOOST_TEST((parse_address("[fe80::1%eth0]:2") == address{"fe80::1%eth0", 2}));
}

BOOST_AUTO_TEST_CASE(a_bad_address_is_explained) {
  for (const auto& row : {std::pair{"", "no port"},
                          {"host", "no port"},
                          {"[::1]", "no port"},
                          {"host:", "1 to 65535"},
                          {"host:0", "1 to 65535"},
                          {"host:65536", "1 to 65535"},
                          {"::1:7101", "brackets"},
                          {"[host]:1", "no IPv6 address"},
                          {":1", "host name"},
                          {"tcp://host:1", "host name"},
                          {"a b:1", "host name"}}) {
    check_refused([&] { parse_address(row.first); }, row.second);
  }
}

BOOST_AUTO_TEST_CASE(equal_member_lists_have_one_spelling) {
  const std::string spelled = "1=a:1,2=[::1]:2,3=c:3";
  BOOST_TEST(to_string(parse_members(" 3=C:3,\n1 = a:01, 2=[0:0::0001]:2,")) == spelled);
  BOOST_TEST(to_string(parse_members(spelled)) == spelled);
}

BOOST_AUTO_TEST_CASE(a_bad_member_list_is_explained) {
  for (const auto& row : {std::pair{"", "1 to 15 members"},
                          {"a:1", "ID=HOST:PORT"},
                          {"x=a:1", "ID=HOST:PORT"},
                          {"0=a:1", "from 1 to 1"},
                          {"1=a:1,3=b:1", "from 1 to 2"},
                          {"1=a:1,1=b:1", "twice"},
                          {"1=a:1,2=A:1", "two members have the address a:1"}}) {
    check_refused([&] { parse_members(row.first); }, row.second);
  }
  const std::string fifteen = loopback_cluster{max_members}.members();
  BOOST_TEST(parse_members(fifteen).size() == max_members);
  check_refused([&] { parse_members(fifteen + ",16=a:1"); }, "not 16");
}

BOOST_AUTO_TEST_CASE(a_bad_setting_is_named) {
  const auto check = [](void (*change)(config&), const char* named) {
    config settings{member_id{1}, "1=a:1,2=b:1"};
    BOOST_CHECK_NO_THROW(detail::validated(settings));
    change(settings);
    check_refused([&] { detail::validated(settings); }, named);
  };
  check([](config& c) { c.self = member_id{3}; }, "not in the member list");
  check([](config& c) { c.members[0].address.port = 0; }, "port");
  check([](config& c) { c.cluster.clear(); }, "cluster name");
  check([](config& c) { c.listen = address{"", 1}; }, "host name");
  check([](config& c) { c.heartbeat_interval = 0s; }, "heartbeat_interval");
  check([](config& c) { c.link_timeout = c.heartbeat_interval; }, "link_timeout");
  check([](config& c) { c.min_reconnect_delay = -1s; }, "min_reconnect_delay");
  check([](config& c) { c.max_reconnect_delay = duration::max(); }, "max_reconnect_delay");
  check([](config& c) { c.max_message_bytes = message_limit_bytes + 1; }, "max_message_bytes");
  check([](config& c) { c.max_pending_bytes = 0; }, "max_pending_bytes");
  check([](config& c) { c.max_receive_bytes = 0; }, "max_receive_bytes");
}

BOOST_AUTO_TEST_CASE(a_loopback_cluster_needs_an_ip_address_and_a_size) {
  check_refused([] { return loopback_cluster{3, "name"}; }, "not an IP address");
  check_refused([] { return loopback_cluster{0}; }, "1 to 15");
}

BOOST_AUTO_TEST_CASE(log_lines_are_escaped_and_limited_by_topic) {
  const test::captured_log lines;
  detail::log out{lines.logger()};
  out.write_rarely("a", detail::severity::warning, "one\n{two}\x1b");
  out.write_rarely("a", detail::severity::warning, "again");
  out.write_rarely("b", detail::severity::error, "other");
  BOOST_TEST(lines.text() == "warning: one\\x0a{two}\\x1b\nerror: other\n");
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace setcast::net
