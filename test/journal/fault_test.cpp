#include "disk_hook.hpp"
#include "support.hpp"

#include <boost/test/unit_test.hpp>
#include <sqlite3.h>
#include <sys/resource.h>

#include <csignal>

namespace setcast::test {
namespace {

struct failing_disk : scratch {
  /// Fails each step of the kind in turn, from creation through two checkpoints to closing, and only that
  /// once: an error that is swallowed then shows as a write that was acknowledged. Returns how many there
  /// were.
  int fail_each(disk_step::kind what, int result, const std::string& cause) const {
    for (int target = 0;; ++target) {
      BOOST_TEST_INFO_SCOPE("step " << target);
      fs::remove_all(directory);
      int seen = 0;
      std::uint64_t acknowledged = 0;
      {
        const disk_hook hook{[&](const disk_step& step) {
          return step.what == what && seen++ == target ? result : SQLITE_OK;
        }};
        const auto storage = journal::in_directory(directory);
        const auto error = failure_of([&] {
          storage->open();
          for (; acknowledged < 9; ++acknowledged) {
            storage->write(history(acknowledged));
          }
        });
        BOOST_REQUIRE_EQUAL(error.has_value(), seen > target);
        if (error) {
          check_reported(*error, cause);
          BOOST_CHECK_THROW(storage->write(history(acknowledged)), failure);
        }
        storage->close();
      }
      const contents before = after_history(acknowledged);
      check_works(load() == before ? before : after_history(acknowledged + 1));
      if (seen <= target) {
        return seen;
      }
    }
  }

  void check_reported(const failure& error, const std::string& cause) const {
    BOOST_TEST((error.code() == errc::storage_failed), error.what());
    BOOST_TEST(mentions(error, cause), error.what());
    BOOST_TEST(mentions(error, directory.string()), error.what());
  }
};

}  // namespace

BOOST_FIXTURE_TEST_SUITE(disk_errors, failing_disk)

BOOST_AUTO_TEST_CASE(a_full_disk_at_any_step_stops_the_journal_and_loses_nothing) {
  BOOST_TEST(fail_each(disk_step::kind::write, SQLITE_FULL, "the disk is full") > 50);
}

BOOST_AUTO_TEST_CASE(a_failed_sync_at_any_step_stops_the_journal_and_loses_nothing) {
  BOOST_TEST(fail_each(disk_step::kind::sync, SQLITE_IOERR_FSYNC, "cannot sync") > 9);
}

BOOST_AUTO_TEST_CASE(an_error_from_the_system_is_named) {
  start()->write(history(0));
  const int child = start_child([&] {
    const rlimit limit{200'000, 200'000};
    if (std::signal(SIGXFSZ, SIG_IGN) == SIG_ERR || ::setrlimit(RLIMIT_FSIZE, &limit) != 0) {
      std::_Exit(2);
    }
    const auto error = failure_of([&] { start()->write(records{entry(1, 2, 300'000)}); });
    const std::string cause = std::make_error_code(std::errc::file_too_large).message();
    std::_Exit(error && error->code() == errc::storage_failed && mentions(*error, cause) ? 0 : 3);
  });
  BOOST_TEST(wait_for(child) == 0);
  check_works(after_history(1));
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace setcast::test
