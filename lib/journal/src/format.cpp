#include "format.hpp"

#include "files.hpp"
#include "table.hpp"

#include <algorithm>
#include <array>
#include <random>

namespace setcast::journal::detail {
namespace {

constexpr std::int64_t application_id = 0x53436a6c;  // "SCjl"
constexpr std::int64_t format_version = 1;
constexpr std::array table_names{chunks_table, log_table, metadata_table};

[[noreturn]] void throw_foreign(const path& file) {
  throw failure{errc::storage_mismatch,
                file.string() + " is not a Setcast journal; give the member a directory of its own"};
}

void check_version(const path& file, std::int64_t version) {
  if (version != format_version) {
    throw failure{errc::storage_mismatch, file.string() + " has format version " + std::to_string(version) +
                                              ", and this version of Setcast reads only version " +
                                              std::to_string(format_version)};
  }
}

std::int64_t big_endian(std::string_view data) {
  std::int64_t value = 0;
  for (const char next : data) {
    value = (value * 256) + static_cast<unsigned char>(next);
  }
  return value;
}

/// The offsets are those of "The Database Header" in SQLite's description of its file format.
void check_header(const path& file) {
  constexpr std::size_t header_bytes = 100;
  constexpr std::string_view magic{"SQLite format 3\0", 16};
  constexpr std::string_view wal_mode = "\2\2";
  const std::string data = open_file{file}.read(0, header_bytes);
  const std::string_view header = data;

  const bool blank = header.find_first_not_of('\0') == std::string_view::npos;
  if (blank || (header.size() < header_bytes && magic.starts_with(header.substr(0, magic.size())))) {
    throw_damaged(file, "its header is blank or cut short");
  }
  if (header.size() < header_bytes || big_endian(header.substr(68, 4)) != application_id) {
    throw_foreign(file);
  }
  check_version(file, big_endian(header.substr(60, 4)));
  if (!header.starts_with(magic) || big_endian(header.substr(16, 2)) != page_bytes ||
      header.substr(18, 2) != wal_mode) {
    throw_damaged(file, "its header is corrupt");
  }
}

void write_empty_database(const path& file) {
  const connection database{file, connection::mode::create};
  database.fold_on_close(true);
  database.execute("PRAGMA page_size = " + std::to_string(page_bytes) +
                   "; PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; PRAGMA auto_vacuum = INCREMENTAL"
                   "; BEGIN; PRAGMA application_id = " +
                   std::to_string(application_id) +
                   "; PRAGMA user_version = " + std::to_string(format_version));
  for (const char* name : table_names) {
    database.execute(table::definition(name));
  }
  std::random_device entropy;
  head first;
  first.id = journal_id{std::uniform_int_distribution<std::uint64_t>{}(entropy)};
  table{database, log_table, first.id}.put(first.log.end, encode(first));
  database.execute("COMMIT; PRAGMA journal_mode = WAL");
}

/// Builds an empty database under another name, and renames it when it is whole. So a database that lacks
/// anything is known to be damaged, and is never taken for a new one.
void create_database(const path& file) {
  const path draft = file.string() + ".new";
  remove_file(wal_of(draft));
  remove_file(draft);
  write_empty_database(draft);
  open_file{draft}.sync();
  sync_parents(file.parent_path());
  rename_file(draft, file);
}

}  // namespace

path find_database(const path& directory, bool must_exist) {
  path file = directory / "journal.db";
  if (!is_present(file)) {
    if (is_present(wal_of(file))) {
      throw_damaged(file, "it is missing, although " + wal_of(file).string() + " is there");
    }
    if (must_exist) {
      throw_no_data(directory, "it has no journal.db");
    }
    create_database(file);
  }
  check_header(file);
  return file;
}

head read_head(const connection& database) {
  // A newer version's change to the header may not have left the write-ahead log yet.
  check_version(database.file(), database.integer("PRAGMA user_version"));

  statement last{database,
                 std::string{"SELECT checksum, data FROM "} + log_table + " ORDER BY id DESC LIMIT 1"};
  if (last.next()) {
    const auto checksum = static_cast<std::uint64_t>(last.integer(0));
    const std::string_view data = last.blob(1);
    const std::optional<head> found = decode_head(data);
    if (found && table{database, log_table, found->id}.checksum_of(found->log.end, data) == checksum) {
      return *found;
    }
  }
  throw_damaged(database.file(), "the last row of the table log is missing or corrupt");
}

void check_structure(const connection& database) {
  statement schema{database, "SELECT sql FROM sqlite_master ORDER BY name"};
  const bool as_created = std::ranges::all_of(table_names, [&](const char* name) {
    return schema.next() && schema.blob(0) == table::definition(name);
  });
  if (!as_created || schema.next()) {
    throw_damaged(database.file(), "its tables have been altered");
  }
  const std::string verdict = database.text("PRAGMA quick_check(1)");
  // The check reports a page that it could not read as it does a corrupt one.
  database.check_reads();
  if (verdict != "ok") {
    // The finding is on the last line, below a heading.
    throw_damaged(database.file(), "SQLite reports \"" + verdict.substr(verdict.rfind('\n') + 1) + "\"");
  }
}

}  // namespace setcast::journal::detail
