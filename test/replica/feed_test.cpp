#include "replica/api/feed.hpp"

#include <setcast/objects/lattices.hpp>
#include <setcast/objects/watch_event.hpp>

#include <boost/test/unit_test.hpp>

namespace setcast::replica {
namespace {

using set_type = lattice_type<set_lattice<std::string>>;

/// A set that counts how often it is looked at.
class observed_set final : public detail::object_value {
 public:
  observed_set(std::string_view name, int size)
      : object_value(detail::object_key(detail::tag_of(set_type::name()), name)) {
    for (int i = 0; i < size; ++i) {
      elements_.insert(std::to_string(i));
    }
  }

  [[nodiscard]] bool is_instance() const override { return false; }
  [[nodiscard]] boost::intrusive_ptr<const detail::instance> resolve() const override {
    ++looks;
    return new detail::instance_of<set_type>{key(), elements_};
  }

  mutable int looks = 0;

 private:
  set_type::state elements_;
};

struct two_sets {
  boost::intrusive_ptr<observed_set> large{new observed_set{"large", 20'000}};
  boost::intrusive_ptr<observed_set> later{new observed_set{"later", 1}};

  [[nodiscard]] view state() const {
    detail::instance_map objects;
    for (const auto& set : {large, later}) {
      objects.update(set->key(), [&set](detail::instance_map::item_ptr& slot) { slot = set; });
    }
    return view{objects};
  }
};

}  // namespace

BOOST_FIXTURE_TEST_SUITE(large_sets, two_sets)

BOOST_AUTO_TEST_CASE(a_set_is_looked_at_only_for_a_watcher_that_is_sent_it) {
  const change target{set_type::name(), "large", ""};
  watch_event event{watch_kind::delivery, state(), {target}};
  for (const char* element : {"b", "a", "b"}) {
    event.updates.push_back({target, {}, detail::encoded(set_type::update{element})});
  }
  feed watchers{limits{}};
  const auto added = watchers.subscribe({topic::kind::additions, ""}, {});
  const auto elsewhere = watchers.subscribe({topic::kind::changes, "other"}, {});
  const auto page = watchers.subscribe({topic::kind::deliveries_with_updates, ""}, {});
  auto whole = watchers.subscribe({topic::kind::changes, ""}, {});
  whole.reset();
  watchers.publish(event);
  BOOST_TEST(large->looks == 0);
  BOOST_TEST_REQUIRE((added->take().stream != nullptr));
  BOOST_TEST(added->take().whole->text ==
             R"({"registers": {}, "counters": {}, "sets": {}, "added": {"large": ["a", "b"]}})");

  whole = watchers.subscribe({topic::kind::changes, ""}, {});
  watchers.publish(event);
  BOOST_TEST(large->looks == 1);
}

BOOST_AUTO_TEST_CASE(a_snapshot_sends_a_large_set_in_small_pieces_and_looks_no_further) {
  const auto stream = stream_snapshot(state(), {.prefix = "", .limit = 1});
  std::string all;
  for (bool more = true; more;) {
    std::string piece;
    more = stream->append_next(piece);
    BOOST_TEST(piece.size() < 33'000U);
    all += piece;
  }
  BOOST_TEST(std::ranges::count(all, ',') == 2 + 19'999);
  BOOST_TEST((large->looks == 1 && later->looks == 0));
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace setcast::replica
