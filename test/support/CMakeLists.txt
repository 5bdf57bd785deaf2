add_library(setcast_test_support STATIC captured_log.cpp proxy.cpp socket.cpp temp_dir.cpp)
target_link_libraries(setcast_test_support PUBLIC setcast::net)
target_include_directories(setcast_test_support PUBLIC ${CMAKE_CURRENT_SOURCE_DIR}/..)
setcast_warnings(setcast_test_support)
