#include "cluster.hpp"
#include "frames.hpp"
#include "system_hooks.hpp"

#include <support/socket.hpp>

namespace setcast::test {
namespace {

using net::detail::frame_kind;

/// Members are "a", "b" and "c" at one port, and member N listens on 127.0.0.N. Name "a" does not resolve
/// unless a test says so, which leaves it to member 1 to dial.
struct named_cluster : cluster {
  [[nodiscard]] net::config named(member_id id) const {
    const std::string suffix = ':' + std::to_string(port);
    net::config settings = settings_for(id, "1=a" + suffix + ",2=b" + suffix + ",3=c" + suffix);
    settings.listen = net::address{"127.0.0." + to_string(id), port};
    return settings;
  }

  net::loopback_cluster reserved{1};
  std::uint16_t port = reserved.address_of(one).port;
  name_server names;
};

socket call(const net::address& where, std::string_view words) {
  socket caller = socket::connect(where);
  BOOST_REQUIRE(caller.write(words) == words.size());
  return caller;
}

bool hung_up(const socket& caller) { return !caller.read(); }

}  // namespace

BOOST_FIXTURE_TEST_SUITE(links, cluster)

BOOST_AUTO_TEST_CASE(three_members_exchange_frames_in_order) {
  const proxy network{3};
  std::vector<std::string> sent(300);
  for (std::size_t i = 0; i < sent.size(); ++i) {
    sent[i].assign(i * i, static_cast<char>(i));
  }
  for (const member_id id : {one, two, three}) {
    process& started = start(settings_for(id, network));
    for (const member_id to : {one, two, three}) {
      for (std::size_t i = 0; i < sent.size() && to != id; ++i) {
        started.send(to, sent[i]);
      }
    }
  }
  for (process& each : processes) {
    for (const process& other : processes) {
      if (other.id != each.id) {
        await([&] { return each.frames[other.id].size() >= sent.size(); });
        BOOST_TEST((each.frames[other.id] == sent));
      }
    }
    BOOST_TEST(each.downs.empty());
  }
}

BOOST_AUTO_TEST_CASE(members_start_in_any_order_and_need_not_wait_for_a_retry) {
  std::array order{one, two, three};
  for (bool more = true; more; more = std::ranges::next_permutation(order).found) {
    const net::loopback_cluster addresses{3};
    cluster group;
    for (const member_id id : order) {
      net::config settings = settings_for(id, addresses);
      settings.min_reconnect_delay = settings.max_reconnect_delay = 1h;
      const process& started = group.start(settings);
      group.await([&] { return started.up.size() + started.log.count("cannot reach") == 2; });
    }
    for (const process& each : group.processes) {
      group.await([&] { return each.up.size() == 2; });
      BOOST_TEST(each.downs.empty());
    }
  }
}

BOOST_AUTO_TEST_CASE(fifteen_members_link_up_over_ipv6) {
  const net::loopback_cluster addresses{max_members, "::1"};
  for (std::size_t i = 0; i < max_members; ++i) {
    start(settings_for(member_at(i), addresses));
  }
  for (const process& each : processes) {
    await([&] { return each.up.size() == max_members - 1; });
  }
  check_talk(processes.front(), processes.back());
}

BOOST_AUTO_TEST_CASE(a_silent_connection_is_replaced) {
  proxy network{2};
  process& a = start(impatient(settings_for(one, network)));
  process& b = start(settings_for(two, network));
  check_talk(a, b);
  break_link(a, b, [&] { network.silence(one); });
  BOOST_TEST(a.log.contains("nothing arrived within the link timeout"));
  check_talk(a, b);
}

BOOST_AUTO_TEST_CASE(a_large_frame_on_a_slow_link_counts_as_life) {
  proxy network{2};
  process& a = start(impatient(settings_for(one, network)));
  process& b = start(impatient(settings_for(two, network)));
  await_link(a, b);
  network.throttle(one, two, 1'000'000);
  const std::string large(1'000'000, 'x');
  a.send(two, large);
  await([&] { return !b.frames[one].empty() || !b.downs.empty(); });
  BOOST_TEST((b.frames[one] == std::vector{large}));
  BOOST_TEST(a.downs.empty());
}

BOOST_AUTO_TEST_CASE(a_flapping_link_never_repeats_or_reorders) {
  proxy network{2};
  network.delay(one, two, 2ms);
  process& a = start(settings_for(one, network));
  process& b = start(settings_for(two, network));
  int sent = 0;
  for (int flap = 0; flap < 20; ++flap) {
    check_talk(b, a);
    b.frames[one].pop_back();
    const std::size_t before = b.frames[one].size();
    for (int i = 0; i < 50; ++i) {
      a.send(two, std::to_string(++sent) + std::string(5000, ' '));
    }
    await([&] { return b.frames[one].size() > before; });
    break_link(a, b, [&] { network.reset(one); });
  }
  int last = 0;
  for (const std::string& text : b.frames[one]) {
    BOOST_TEST(std::stoi(text) > std::exchange(last, std::stoi(text)));
  }
}

BOOST_AUTO_TEST_CASE(a_broken_link_goes_down_at_both_ends_and_spares_the_others) {
  proxy network{3};
  process& a = start(impatient(settings_for(one, network)));
  process& b = start(impatient(settings_for(two, network)));
  process& c = start(impatient(settings_for(three, network)));
  for (const auto fault : {&proxy::cut, &proxy::black_hole, &proxy::one_way}) {
    check_talk(a, c);
    (network.*fault)(one, three);
    await([&] { return !a.up.contains(three) && !c.up.contains(one); });
    check_talk(a, b);
    check_talk(b, c);
    network.heal();
  }
  check_talk(a, c);
  BOOST_TEST(b.downs.empty());
}

BOOST_AUTO_TEST_CASE(a_corrupt_frame_is_not_delivered_and_its_link_is_replaced) {
  proxy network{2};
  process& a = start(settings_for(one, network));
  process& b = start(settings_for(two, network));
  await_link(a, b);
  network.corrupt(one, two, 50'000);
  break_link(a, b, [&] { a.send(two, std::string(100'000, 'x')); });
  BOOST_TEST(b.log.contains("fails its checksum"));
  BOOST_TEST(b.frames[one].empty());
  check_talk(a, b);
}

BOOST_FIXTURE_TEST_CASE(a_name_may_resolve_late_change_and_have_dead_addresses, named_cluster) {
  process& a = start(named(one));
  process& b = start(named(two));
  await_log(a, "member 2 at b:" + std::to_string(port) + ": the name does not resolve");
  names.set("b", {"127.0.0.2"});
  check_talk(a, b);

  stop(b);
  await([&] { return a.up.empty(); });
  net::config moved = named(two);
  moved.listen->host = "127.0.0.9";
  names.set("b", {"127.0.0.8", "127.0.0.9"});
  check_talk(a, start(moved));
}

BOOST_FIXTURE_TEST_CASE(swapped_addresses_are_refused_until_they_are_mended, named_cluster) {
  names.set("b", {"127.0.0.3"});
  names.set("c", {"127.0.0.2"});
  process& a = start(named(one));
  process& b = start(named(two));
  process& c = start(named(three));
  await_log(a, "member 3 answers at the address of member 2");
  await_log(c, "it looked for member 2 here, and this is member 3");
  BOOST_TEST((a.up.empty() && b.up.empty() && c.up.empty()));
  names.set("b", {"127.0.0.2"});
  names.set("c", {"127.0.0.3"});
  check_talk(a, b);
  check_talk(a, c);
}

BOOST_FIXTURE_TEST_CASE(a_hanging_lookup_delays_no_other_peer, named_cluster) {
  names.hang("b");
  process& a = start(named(one));
  await([&] { return names.hanging_lookups() == 1; });
  names.set("c", {"127.0.0.3"});
  check_talk(a, start(named(three)));
}

BOOST_FIXTURE_TEST_CASE(a_stop_does_not_wait_for_a_lookup, named_cluster) {
  names.hang("b");
  net::config own_name = named(two);
  own_name.listen.reset();
  process& dialling = start(named(one));
  process& starting = start(own_name);
  await([&] { return names.hanging_lookups() == 2; });
  stop(dialling);
  stop(starting);
  BOOST_TEST((dialling.ended == error_code{} && starting.ended == error_code{}));
  let_pass(patience);
  BOOST_TEST(io.stopped(), "the io_context runs out of work");
  BOOST_TEST(names.hanging_lookups() == 2U);
}

BOOST_FIXTURE_TEST_CASE(a_context_is_destroyed_without_waiting_for_a_lookup, named_cluster) {
  names.hang("b");
  {
    cluster doomed;
    doomed.start(named(one));
    doomed.await([&] { return names.hanging_lookups() == 1; });
  }
  BOOST_TEST(names.hanging_lookups() == 1U);
}

BOOST_FIXTURE_TEST_CASE(a_member_that_cannot_listen_says_why, named_cluster) {
  net::config settings = named(one);
  settings.listen.reset();
  const process& nameless = start(settings);
  await([&] { return nameless.ended.has_value(); });
  BOOST_TEST((nameless.ended == error_code{errc::listen_failed}));
  BOOST_TEST(nameless.mesh.stop_reason().find("does not resolve") != std::string::npos);

  names.set("a", {"127.0.0.1"});
  await_log(start(settings), "listens for peers on 127.0.0.1");
  const process& second = start(settings);
  await([&] { return second.ended.has_value(); });
  BOOST_TEST((second.ended == error_code{errc::listen_failed}));
  BOOST_TEST(second.mesh.stop_reason().find("in use") != std::string::npos);
}

BOOST_AUTO_TEST_CASE(another_cluster_or_member_list_is_refused_and_both_logs_say_why) {
  const net::loopback_cluster addresses{4};
  net::config usual = settings_for(three, addresses);
  usual.members.pop_back();
  net::config renamed = usual;
  renamed.cluster = "other";
  for (const auto& [misfit, why] :
       {std::pair{renamed, "its cluster name is"}, {settings_for(three, addresses), "its member list is"}}) {
    cluster group;
    process& a = group.start(settings_for(one, to_string(usual.members)));
    process& b = group.start(settings_for(two, to_string(usual.members)));
    const process& c = group.start(misfit);
    group.await_log(a, why);
    group.await_log(c, why);
    group.check_talk(a, b);
    BOOST_TEST((c.up.empty() && c.downs.empty() && a.downs.empty()));
  }
}

BOOST_AUTO_TEST_CASE(another_version_is_refused_and_told_ours) {
  const net::loopback_cluster addresses{2};
  const process& a = start(settings_for(one, addresses));
  await_log(a, "listens");
  const socket caller = call(addresses.address_of(one), framed(frame_kind::hello, "setcast\x02 and so on"));
  std::string answer;
  await([&] {
    const std::optional<std::string> more = caller.read();
    answer += more.value_or("");
    return !more;
  });
  BOOST_TEST(answer.substr(net::detail::frame_header_bytes).starts_with("setcast\x01"));
  BOOST_TEST(a.log.contains(R"(its protocol version is "2" and ours is "1")"));
}

BOOST_AUTO_TEST_CASE(a_second_process_with_an_id_is_refused_whether_the_id_is_low_or_high) {
  const net::loopback_cluster addresses{2};
  const net::loopback_cluster elsewhere{1};
  process& a = start(settings_for(one, addresses));
  process& b = start(settings_for(two, addresses));
  await_link(a, b);
  for (const member_id id : {one, two}) {
    net::config settings = settings_for(id, addresses);
    settings.listen = elsewhere.address_of(one);
    const process& second = start(settings);
    await([&] { return second.ended.has_value(); });
    BOOST_TEST((second.ended == error_code{errc::duplicate_member}));
    BOOST_TEST(second.log.contains("another that is running has id " + to_string(id)));
    BOOST_TEST((id == one ? b : a).log.contains("another process that is running has its id"));
  }
  check_talk(a, b);
  BOOST_TEST((a.downs.empty() && b.downs.empty()));
}

BOOST_AUTO_TEST_CASE(a_process_that_replaces_a_vanished_one_is_no_duplicate) {
  for (const auto& [stays, restarts] : {std::pair{one, two}, {two, one}}) {
    proxy network{2};
    cluster group;
    process& survivor = group.start(impatient(settings_for(stays, network)));
    process& old = group.start(settings_for(restarts, network));
    group.await_link(survivor, old);
    network.silence(anyone);
    group.stop(old);
    process& fresh = group.start(settings_for(restarts, network));
    group.await([&] { return !survivor.downs.empty(); });
    group.check_talk(survivor, fresh);
    BOOST_TEST(!survivor.log.contains("another process"));
  }
}

BOOST_AUTO_TEST_CASE(strangers_are_closed_at_once_and_logged_rarely) {
  const net::loopback_cluster addresses{2};
  const net::config settings = settings_for(one, addresses);
  process& a = start(settings);
  process& b = start(settings_for(two, addresses));
  await_link(a, b);
  const std::string large_header = framed(frame_kind::hello, std::string(1'000'000, 'x')).substr(0, 16);
  for (const std::string& words : {std::string{"GET / HTTP/1.1\r\nHost: x\r\n\r\n"}, std::string(64, '\xff'),
                                   large_header, framed(frame_kind::hello, "something else"),
                                   framed(frame_kind::data, encode(hello_for(settings, two))),
                                   framed(hello_for(settings, two)) + framed(frame_kind::data)}) {
    const socket caller = call(addresses.address_of(one), words);
    await([&] { return hung_up(caller); });
  }
  BOOST_TEST(a.log.count("refused 127.0.0.1") == 1U);
  BOOST_TEST(a.log.contains("does not speak Setcast's protocol"));
  check_talk(a, b);
  BOOST_TEST(a.downs.empty());
}

BOOST_AUTO_TEST_CASE(a_stranger_that_says_too_little_times_out) {
  const net::loopback_cluster addresses{1};
  const process& a = start(impatient(settings_for(one, addresses)));
  await_log(a, "listens");
  const socket caller = call(addresses.address_of(one), "PING\r\n");
  await([&] { return hung_up(caller) && a.log.contains("no answer in time"); });
  BOOST_TEST(a.log.count("no handshake with 127.0.0.1") == 1U);
}

BOOST_FIXTURE_TEST_CASE(idle_strangers_are_limited_and_keep_no_peer_out, named_cluster) {
  process& b = start(named(two));
  await_log(b, "listens");
  std::vector<socket> callers(100);
  std::ranges::generate(callers, [&] { return call(*named(two).listen, ""); });
  await([&] { return std::ranges::count_if(callers, hung_up) == 100 - 64; });
  names.set("b", {"127.0.0.2"});
  check_talk(start(named(one)), b);
}

BOOST_FIXTURE_TEST_CASE(accepting_and_dialling_resume_after_a_shortage_of_descriptors, named_cluster) {
  process& a = start(named(one));
  process& b = start(named(two));
  await_log(a, "listens");
  await_log(b, "listens");
  const socket caller = call(*named(two).listen, "");
  {
    const descriptor_shortage shortage;
    names.set("b", {"127.0.0.2"});
    await_log(b, "cannot accept a peer: Too many open files");
    await_log(a, "cannot reach member 2 at b:" + std::to_string(port) + ": Too many open files");
  }
  check_talk(a, b);
}

BOOST_AUTO_TEST_CASE(a_member_that_stops_receiving_pushes_back_and_loses_nothing) {
  const net::loopback_cluster addresses{2};
  net::config small = impatient(settings_for(two, addresses));
  small.max_receive_bytes = 100'000;
  process& a = start(impatient(settings_for(one, addresses)));
  process& b = start_without_receiving(small);
  await([&] { return !a.up.empty(); });
  // The last send waits for longer than the link timeout. The bound leaves room for the kernel's buffers.
  const auto frame = [](std::size_t number) { return std::to_string(number) + std::string(100'000, ' '); };
  std::size_t accepted = 0;
  for (std::optional<error_code> result; result != error_code{errc::timed_out};) {
    BOOST_REQUIRE_LT(accepted, 500U);
    result.reset();
    a.mesh.async_send(two, frame(accepted), 800ms, [&](error_code error) { result = error; });
    await([&] { return result.has_value(); });
    accepted += *result ? 0 : 1;
  }
  b.keep_receiving();
  check_talk(a, b);
  BOOST_REQUIRE_EQUAL(b.frames[one].size(), accepted + 1);
  for (std::size_t i = 0; i < accepted; ++i) {
    BOOST_TEST((b.frames[one][i] == frame(i)));
  }
  BOOST_TEST(a.downs.empty());
}

BOOST_AUTO_TEST_CASE(no_link_comes_up_at_a_member_that_is_not_receiving) {
  const net::loopback_cluster addresses{3};
  net::config full = settings_for(two, addresses);
  full.max_receive_bytes = 1;
  process& b = start_without_receiving(full);
  const process& a = start(settings_for(one, addresses));
  await_log(b, "link to member 1 is up");
  process& c = start(settings_for(three, addresses));
  await_link(a, c);
  let_pass(100ms);
  BOOST_TEST((!c.up.contains(two) && c.downs.empty()));
  b.keep_receiving();
  check_talk(b, c);
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace setcast::test
