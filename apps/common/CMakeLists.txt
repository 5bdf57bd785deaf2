find_package(Boost 1.81 REQUIRED CONFIG COMPONENTS json url)
find_package(OpenSSL 3 REQUIRED)

# What the client, the tests and the benchmarks need to drive real replicas. No header includes Asio.
add_library(setcast_app_common STATIC http_client.cpp local_cluster.cpp process.cpp url.cpp)
target_include_directories(setcast_app_common PUBLIC ${CMAKE_CURRENT_SOURCE_DIR}/..)
target_link_libraries(setcast_app_common PUBLIC setcast::net Boost::json PRIVATE Boost::url OpenSSL::SSL)
setcast_warnings(setcast_app_common)

include(proxy.cmake)
