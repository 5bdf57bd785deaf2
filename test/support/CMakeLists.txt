find_package(OpenSSL 3 REQUIRED)
include(proxy.cmake)

add_library(setcast_test_support STATIC authority.cpp captured_log.cpp)
target_link_libraries(setcast_test_support PUBLIC setcast::net setcast_proxy PRIVATE OpenSSL::Crypto)
target_include_directories(setcast_test_support PUBLIC ${CMAKE_CURRENT_SOURCE_DIR}/.. ${PROJECT_SOURCE_DIR}/apps)
setcast_warnings(setcast_test_support)
