#include <setcast/core/counts.hpp>
#include <setcast/core/deadline.hpp>
#include <setcast/core/detail/checksum.hpp>
#include <setcast/core/detail/roster.hpp>
#include <setcast/core/error.hpp>

#include <boost/test/unit_test.hpp>

#include <bit>
#include <set>

namespace setcast {

using namespace std::chrono_literals;

BOOST_AUTO_TEST_SUITE(values)

BOOST_AUTO_TEST_CASE(bytes_hold_any_byte_and_compare_by_content) {
  const std::string binary{"a\0\xff", 3};
  BOOST_TEST(bytes{binary}.str() == binary);
  BOOST_TEST(bytes{}.empty());
  BOOST_TEST(bytes{""} == bytes{});
  BOOST_TEST(bytes{"a"} < bytes{"\xff"});
}

BOOST_AUTO_TEST_CASE(a_shared_part_outlives_the_whole) {
  bytes whole{"abcdef"};
  const bytes part = whole.share(whole.view().substr(2, 3));
  BOOST_TEST((part.data() == whole.data() + 2));
  whole = bytes{};
  BOOST_TEST(part == "cde");
}

BOOST_AUTO_TEST_CASE(a_long_string_is_taken_over_unless_it_has_much_spare_room) {
  std::string tight(5000, 'x');
  const void* buffer = tight.data();
  const bytes from_tight{std::move(tight)};
  BOOST_TEST((from_tight.data() == buffer));

  std::string roomy(5000, 'x');
  roomy.reserve(100'000);
  buffer = roomy.data();
  const bytes from_roomy{std::move(roomy)};
  BOOST_TEST((from_roomy.data() != buffer));
}

BOOST_AUTO_TEST_CASE(the_checksum_is_xxh3_however_the_bytes_are_split) {
  BOOST_TEST(detail::checksum("") == 0x2d06'8005'38d3'94c2U);
  BOOST_TEST(detail::checksum_parts({}) == detail::checksum(""));
  const std::string text(3000, 'q');
  for (const std::size_t split : {0U, 1U, 240U, 1024U, 3000U}) {
    const std::array<bytes, 2> parts{text.substr(0, split), text.substr(split)};
    BOOST_TEST(detail::checksum_parts(parts) == detail::checksum(text));
  }
}

BOOST_AUTO_TEST_CASE(ids_order_by_origin_then_number_then_index) {
  const message_id id{member_id{2}, sequence_number{17}, 3};
  BOOST_TEST(to_string(id) == "2.17.3");
  BOOST_TEST(id < (message_id{member_id{3}, sequence_number{1}, 0}));
  BOOST_TEST(id < (message_id{member_id{2}, sequence_number{18}, 0}));
  BOOST_TEST(id < (message_id{member_id{2}, sequence_number{17}, 4}));
}

BOOST_AUTO_TEST_CASE(members_count_from_one_and_majorities_overlap) {
  BOOST_TEST(!detail::is_member(member_id{0}, 3));
  BOOST_TEST(!detail::is_member(member_id{4}, 3));
  for (std::size_t size = 1; size <= max_members; ++size) {
    BOOST_TEST(detail::all_members(size).back() == static_cast<member_id>(size));
    BOOST_TEST(2 * detail::roster{size}.quorum_size() > size);
    BOOST_TEST(2 * (detail::roster{size}.quorum_size() - 1) <= size);
  }
}

BOOST_AUTO_TEST_CASE(a_roster_gives_one_answer_however_it_is_asked) {
  for (std::size_t size = 1; size <= 8; ++size) {
    const detail::roster who{size};
    for (unsigned group = 0; group < 1U << size; ++group) {
      const auto in_group = [group](member_id voter) { return ((group >> index_of(voter)) & 1U) != 0; };
      const auto members = static_cast<std::size_t>(std::popcount(group));
      BOOST_REQUIRE_EQUAL(who.is_quorum(in_group), 2 * members > size);
      BOOST_REQUIRE_EQUAL(who.is_quorum_with_one_to_spare(in_group), 2 * members > size + 2);

      const auto value = [&](member_id voter) {
        return in_group(voter) ? 10 + index_of(voter) % 3 : index_of(voter);
      };
      const std::uint64_t reached = who.quorum_reaches(value);
      BOOST_REQUIRE(who.is_quorum([&](member_id voter) { return value(voter) >= reached; }));
      BOOST_REQUIRE(!who.is_quorum([&](member_id voter) { return value(voter) > reached; }));
    }
  }
}

BOOST_AUTO_TEST_CASE(counts_are_only_partly_ordered) {
  counts a{3};
  counts b{3};
  a[member_id{1}] = 3;
  b[member_id{3}] = 7;
  BOOST_TEST(!a.covers(b));
  BOOST_TEST(!b.covers(a));
  a.raise_to(b);
  BOOST_TEST(a.covers(b));
  BOOST_TEST(to_string(a) == "[3, 0, 7]");
  BOOST_TEST(a.total() == 10U);
  BOOST_TEST(counts{2} != counts{3});
}

BOOST_AUTO_TEST_CASE(a_deadline_never_overflows) {
  const time_point start{100s};
  BOOST_TEST((deadline{5s}.expiry(start) == start + 5s));
  BOOST_TEST((deadline{0.5s}.expiry(start) == start + 500ms));
  BOOST_TEST((deadline{time_point{7s}}.expiry(start) == time_point{7s}));
  BOOST_TEST((deadline{std::chrono::hours::min()}.expiry(start) == start));
  BOOST_TEST((deadline{std::chrono::hours::max()}.expiry(start) == time_point::max()));
  BOOST_TEST((deadline{duration::max()}.expiry(start) == time_point::max()));
  BOOST_TEST(deadline{}.is_default());
  BOOST_TEST(!deadline::never().is_default());
}

BOOST_AUTO_TEST_CASE(every_error_has_its_own_message_and_one_outcome) {
  std::set<std::string> messages{error_code{999, error_category()}.message()};
  for (const auto& [first, last] : {std::pair{errc::outcome_unknown, errc::invalid_argument},
                                    std::pair{errc::already_running, errc::application_failed}}) {
    for (int value = static_cast<int>(first); value <= static_cast<int>(last); ++value) {
      const error_code error = static_cast<errc>(value);
      BOOST_TEST(messages.insert(error.message()).second);
      BOOST_TEST((error == outcome::unknown) == (error == errc::outcome_unknown));
      BOOST_TEST((error == outcome::not_applied) == (error != errc::outcome_unknown));
    }
  }
  BOOST_TEST((error_code{} != outcome::not_applied));
}

BOOST_AUTO_TEST_CASE(errors_match_the_usual_conditions) {
  BOOST_TEST((error_code{errc::cancelled} == boost::system::errc::operation_canceled));
  BOOST_TEST((error_code{errc::timed_out} == boost::system::errc::timed_out));
  BOOST_TEST((error_code{errc::outcome_unknown} != boost::system::errc::timed_out));
  const failure error{errc::storage_failed, "the disk is full"};
  BOOST_TEST((error.code() == errc::storage_failed));
  BOOST_TEST(error.what() == std::string{"the disk is full"});
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace setcast
