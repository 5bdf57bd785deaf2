find_package(SQLite3 3.31 REQUIRED)

setcast_add_library(journal
  SOURCES src/entry_log.cpp src/files.cpp src/format.cpp src/head.cpp src/journal.cpp src/open_journal.cpp
          src/sqlite.cpp src/table.cpp src/wal.cpp
  PUBLIC setcast::core
  PRIVATE SQLite::SQLite3)
target_include_directories(setcast_journal PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/lib/fifo/include>)
