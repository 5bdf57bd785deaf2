#include "support.hpp"

#include <boost/test/unit_test.hpp>

namespace setcast::test {
namespace {

/// A journal that was closed in good order, so that all of it is in the database.
struct closed_journal : scratch {
  closed_journal() {
    const auto storage = start();
    for (std::uint64_t step = 0; step < 11; ++step) {
      storage->write(history(step));
    }
    storage->close();
    intact = image_of(directory).at(db_name);
  }

  /// Whether a database was refused. If not, the change must have been to bytes that are not in use.
  bool refuses(const std::string& data) const {
    const image files{{db_name, data}};
    restore(directory, files);
    contents found;
    const auto error = failure_of([&] { found = load(); });
    BOOST_TEST((image_of(directory) == files));
    if (!error) {
      BOOST_TEST(found == expected);
      return false;
    }
    const bool identity_changed = data.size() >= 72 && (data.substr(60, 4) != intact.substr(60, 4) ||
                                                        data.substr(68, 4) != intact.substr(68, 4));
    BOOST_TEST((error->code() == errc::storage_damaged ||
                (identity_changed && error->code() == errc::storage_mismatch)),
               error->what());
    BOOST_TEST(mentions(*error, (directory / db_name).string()));
    return true;
  }

  contents expected = after_history(11);
  std::string intact;
};

}  // namespace

BOOST_FIXTURE_TEST_SUITE(damaged_database, closed_journal)

BOOST_AUTO_TEST_CASE(a_flipped_bit_is_refused_or_harmless) {
  int refused = 0;
  // The structure is at the start of the file and of each page, so the flips are dense there.
  for (std::size_t at = 0; at < intact.size(); ++at) {
    if (at < 120 || at % 4096 < 14 || at % 97 == 0) {
      BOOST_TEST_INFO_SCOPE("byte " << at);
      std::string data = intact;
      data[at] = static_cast<char>(data[at] ^ (1 << (at % 7)));
      refused += refuses(data) ? 1 : 0;
    }
  }
  BOOST_TEST(refused > 300);
}

BOOST_AUTO_TEST_CASE(a_blank_or_misplaced_page_is_refused_or_harmless) {
  int refused = 0;
  for (std::size_t at = 0; at + 4096 < intact.size(); at += 4096) {
    BOOST_TEST_INFO_SCOPE("byte " << at);
    refused += refuses(std::string{intact}.replace(at, 4096, 4096, '\0')) ? 1 : 0;
    refused += refuses(std::string{intact}.replace(at + 4096, 4096, intact, at, 4096)) ? 1 : 0;
  }
  BOOST_TEST(refused > 15);
}

BOOST_AUTO_TEST_CASE(a_truncated_database_is_refused) {
  for (std::size_t size = 0; size + 4096 <= intact.size(); size += size < 120 ? 15 : 1024) {
    BOOST_TEST_INFO_SCOPE("size " << size);
    restore(directory, {{db_name, intact.substr(0, size)}});
    check_damaged(db_name);
  }
}

BOOST_AUTO_TEST_CASE(lost_moved_and_changed_rows_are_refused) {
  for (const char* sql : {
           "DELETE FROM log",
           "DELETE FROM log WHERE id = (SELECT min(id) FROM log)",
           "DELETE FROM log WHERE id = (SELECT max(id) - 2 FROM log)",
           "DELETE FROM log WHERE id = (SELECT max(id) - 1 FROM log)",
           "DELETE FROM log WHERE id = (SELECT max(id) FROM log)",
           "DELETE FROM log WHERE id >= (SELECT max(id) - 1 FROM log)",
           "UPDATE log SET id = -id WHERE id IN (9, 10); UPDATE log SET id = 19 + id WHERE id < 0",
           "UPDATE log SET data = NULL WHERE id = 10",
           "DELETE FROM chunks",
           "DELETE FROM chunks WHERE id = (SELECT min(id) FROM chunks)",
           "DELETE FROM chunks WHERE id = (SELECT max(id) FROM chunks)",
           "UPDATE chunks SET id = -id; UPDATE chunks SET id = 7 + id",
           "DELETE FROM metadata",
           "UPDATE metadata SET data = x'00'",
           "DROP TABLE chunks",
           "ALTER TABLE metadata ADD COLUMN more",
       }) {
    BOOST_TEST_INFO_SCOPE(sql);
    restore(directory, {{db_name, intact}});
    run_sql(sql);
    check_damaged(db_name);
  }
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace setcast::test
