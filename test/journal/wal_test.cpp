#include "support.hpp"

#include <boost/test/unit_test.hpp>

namespace setcast::test {
namespace {

constexpr std::size_t header_bytes = 32;
constexpr std::size_t frame_header_bytes = 24;
constexpr std::size_t frame_bytes = frame_header_bytes + 4096;
constexpr std::uint64_t steps = 8;

/// The files of a member that was killed after `steps` writes, none of which has reached the database.
struct killed_journal : scratch {
  killed_journal() {
    const auto storage = start();
    for (std::uint64_t step = 0; step < steps; ++step) {
      last_write_at = fs::file_size(directory / wal_name);
      storage->write(history(step));
    }
    const image files = image_of(directory);
    database = files.at(db_name);
    wal = files.at(wal_name);
  }

  void use_wal(const std::string& data) const { restore(directory, {{db_name, database}, {wal_name, data}}); }

  void use_wal_flipped_at(std::size_t at) const {
    std::string data = wal;
    data[at] = static_cast<char>(data[at] ^ (1 << (at % 7)));
    use_wal(data);
  }

  std::string database;
  std::string wal;
  std::size_t last_write_at = 0;
};

}  // namespace

BOOST_FIXTURE_TEST_SUITE(write_ahead_log, killed_journal)

BOOST_AUTO_TEST_CASE(a_flipped_bit_before_the_last_write_is_refused) {
  for (std::size_t at = 0; at < last_write_at; ++at) {
    const bool in_a_header = at < header_bytes || (at - header_bytes) % frame_bytes < frame_header_bytes;
    if (at < header_bytes || at % (in_a_header ? 3 : 997) == 0) {
      BOOST_TEST_INFO_SCOPE("byte " << at);
      use_wal_flipped_at(at);
      check_damaged(wal_name);
    }
  }
}

BOOST_AUTO_TEST_CASE(a_blank_stretch_before_the_last_write_is_refused) {
  for (std::size_t at = 0; at < last_write_at; at += 4096) {
    BOOST_TEST_INFO_SCOPE("byte " << at);
    // This takes every commit mark up to the last write, which then looks like part of one long transaction.
    use_wal(std::string{wal}.replace(at, last_write_at - at, last_write_at - at, '\0'));
    check_damaged(wal_name);
  }
}

BOOST_AUTO_TEST_CASE(a_torn_last_write_is_dropped) {
  BOOST_REQUIRE(wal.size() >= last_write_at + 3 * frame_bytes);
  for (std::size_t at = last_write_at; at < wal.size(); at += frame_bytes / 2) {
    BOOST_TEST_INFO_SCOPE("byte " << at);
    use_wal(wal.substr(0, at));
    check_works(after_history(steps - 1));
    use_wal_flipped_at(at);
    check_works(after_history(steps - 1));
  }
}

BOOST_AUTO_TEST_CASE(rubbish_after_the_last_write_is_ignored) {
  use_wal(wal + noise(3 * frame_bytes + 5, 1));
  check_works(after_history(steps));
}

BOOST_AUTO_TEST_CASE(a_missing_emptied_or_blank_wal_is_refused) {
  restore(directory, {{db_name, database}});
  check_damaged(wal_name);
  for (const std::string& data : {std::string{}, wal.substr(0, 20), std::string(wal.size(), '\0')}) {
    use_wal(data);
    check_damaged(wal_name);
  }
}

BOOST_AUTO_TEST_CASE(a_wal_without_its_database_is_refused) {
  restore(directory, {{wal_name, wal}});
  check_damaged(db_name);
  restore(directory, {{db_name, ""}, {wal_name, wal}});
  check_damaged(db_name);
}

BOOST_AUTO_TEST_CASE(another_program_may_fold_the_wal) {
  use_wal(wal);
  run_sql("SELECT count(*) FROM log");
  BOOST_REQUIRE(!fs::exists(directory / wal_name));
  check_works(after_history(steps));
}

BOOST_AUTO_TEST_CASE(frames_from_an_earlier_use_neither_alarm_nor_hide_damage) {
  use_wal(wal);
  const auto storage = start();
  storage->write(records{entry(1, 99)});
  const image one_write = image_of(directory);
  storage->write(records{entry(1, 100)});
  const image two_writes = image_of(directory);
  storage->close();
  BOOST_REQUIRE(two_writes.at(wal_name).substr(last_write_at).starts_with(wal.substr(last_write_at)));

  restore(directory, one_write);
  contents expected = after_history(steps);
  expected.apply({entry(1, 99)});
  check_works(expected);

  // With a bad header and a single write, no later transaction shows that anything was lost.
  image bad_salt = one_write;
  bad_salt.at(wal_name)[17] ^= 1;
  restore(directory, bad_salt);
  check_damaged(wal_name);

  for (const std::size_t at : {std::size_t{17}, header_bytes + 9, header_bytes + 500}) {
    image files = two_writes;
    files.at(wal_name)[at] ^= 1;
    restore(directory, files);
    check_damaged(wal_name);
  }
}

BOOST_AUTO_TEST_CASE(a_wal_that_was_reused_while_running_is_checked_too) {
  fs::remove_all(directory);
  const auto storage = start();
  // The first write fills the log, so that the second starts it again.
  contents expected;
  for (const records& batch : {records{entry(1, 1, 9'000'000)}, records{entry(1, 2)}, records{entry(1, 3)}}) {
    storage->write(batch);
    expected.apply(batch);
  }
  image killed = image_of(directory);
  storage->close();
  BOOST_REQUIRE(killed.at(db_name).size() > 9'000'000U);

  restore(directory, killed);
  check_works(expected);
  killed.at(wal_name)[header_bytes + 500] ^= 1;
  restore(directory, killed);
  check_damaged(wal_name);
}

BOOST_AUTO_TEST_CASE(a_payload_that_holds_another_journal_is_not_taken_for_a_later_write) {
  fs::remove_all(directory);
  const auto storage = start();
  const records batch{fifo::entry_record{member_id{1}, sequence_number{1}, 0, wal}};
  storage->write(batch);
  const image killed = image_of(directory);
  storage->close();
  restore(directory, killed);
  contents expected;
  expected.apply(batch);
  check_works(expected);
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace setcast::test
