#include "cluster.hpp"

namespace setcast::test {

BOOST_FIXTURE_TEST_SUITE(links, cluster)

BOOST_AUTO_TEST_CASE(three_members_exchange_frames_in_order) {
  const proxy network{3};
  std::vector<std::string> sent;
  for (std::size_t i = 0; i < 300; ++i) {
    sent.push_back(std::string(i * i, static_cast<char>(i)));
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

BOOST_AUTO_TEST_SUITE_END()

}  // namespace setcast::test
