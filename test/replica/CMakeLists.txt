if(NOT TARGET setcast-replica)
  return()
endif()

setcast_add_test(replica_logic SOURCES feed_test.cpp parser_test.cpp request_test.cpp settings_test.cpp
  LINK setcast_replica_logic setcast_app_common setcast_test_support)

setcast_add_test(replica SOURCES http_test.cpp lifecycle_test.cpp log_test.cpp routes_test.cpp table_test.cpp
  watch_test.cpp LINK setcast_replica_logic setcast_app_common setcast_test_support)
set_source_files_properties(table_test.cpp PROPERTIES COMPILE_DEFINITIONS SETCAST_DOCS="${PROJECT_SOURCE_DIR}/docs")
setcast_add_test(replica_tools SOURCES tools_test.cpp LINK setcast_app_common setcast_test_support)
target_compile_definitions(test_replica_tools PRIVATE SETCAST_ALERTS_TEST="${CMAKE_CURRENT_SOURCE_DIR}/alerts_test.yml")
foreach(test test_replica test_replica_tools)
  target_compile_definitions(${test} PRIVATE SETCAST_REPLICA="$<TARGET_FILE:setcast-replica>")
  add_dependencies(${test} setcast-replica)
endforeach()
if(CMAKE_CXX_FLAGS MATCHES "-fsanitize=[a-z,]*undefined")
  set(ubsan 1)
else()
  set(ubsan 0)
endif()
set_source_files_properties(lifecycle_test.cpp PROPERTIES COMPILE_DEFINITIONS SETCAST_UBSAN=${ubsan})
