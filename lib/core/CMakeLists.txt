# xxHash is compiled in from its header, so programs that link Setcast do not need it.
find_path(SETCAST_XXHASH_INCLUDE_DIR xxhash.h REQUIRED)

setcast_add_library(core
  SOURCES src/bytes.cpp src/checksum.cpp src/dispatcher.cpp src/error.cpp src/ids.cpp src/wire.cpp
  PUBLIC Boost::headers Threads::Threads)
target_include_directories(setcast_core SYSTEM PRIVATE ${SETCAST_XXHASH_INCLUDE_DIR})
