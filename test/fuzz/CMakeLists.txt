setcast_add_test(fuzz SOURCES targets.cpp targets_test.cpp LINK setcast::scd)

# An object library, so that every preset compiles and lints it.
add_library(setcast_fuzzer_entry OBJECT fuzzer.cpp)
target_compile_features(setcast_fuzzer_entry PRIVATE cxx_std_20)

if(SETCAST_BUILD_FUZZER)
  # The decoders are compiled here, because their libraries would bring the slow files that include Asio.
  set(decoders core/src/bytes.cpp core/src/checksum.cpp core/src/error.cpp core/src/ids.cpp core/src/wire.cpp
               net/src/framing.cpp net/src/handshake.cpp scd/src/batch.cpp)
  list(TRANSFORM decoders PREPEND ${PROJECT_SOURCE_DIR}/lib/)
  add_executable(setcast-fuzzer targets.cpp ${decoders})
  target_include_directories(setcast-fuzzer PRIVATE $<TARGET_PROPERTY:setcast_scd,INCLUDE_DIRECTORIES>)
  target_include_directories(setcast-fuzzer SYSTEM PRIVATE ${SETCAST_XXHASH_INCLUDE_DIR})
  target_compile_features(setcast-fuzzer PRIVATE cxx_std_20)
  target_link_libraries(setcast-fuzzer PRIVATE setcast_fuzzer_entry spdlog::spdlog)
  target_link_options(setcast-fuzzer PRIVATE -fsanitize=fuzzer)
  set_target_properties(setcast-fuzzer PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/test/bin)
endif()
