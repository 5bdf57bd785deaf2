find_package(Boost 1.81 REQUIRED CONFIG COMPONENTS json url)
find_package(OpenSSL 3 REQUIRED)

# Text, its encodings, and the files that people write, for every program.
add_library(setcast_app_text STATIC json_text.cpp text.cpp text_file.cpp)
target_include_directories(setcast_app_text PUBLIC ${CMAKE_CURRENT_SOURCE_DIR}/..)
target_link_libraries(setcast_app_text PRIVATE Boost::headers OpenSSL::Crypto)
target_compile_features(setcast_app_text PUBLIC cxx_std_20)
setcast_warnings(setcast_app_text)

# What the client, the tests and the benchmarks need to drive real replicas. No header includes Asio.
add_library(setcast_app_common STATIC http_client.cpp local_cluster.cpp process.cpp trust.cpp url.cpp)
target_include_directories(setcast_app_common PUBLIC ${CMAKE_CURRENT_SOURCE_DIR}/..)
target_link_libraries(setcast_app_common PUBLIC setcast::net Boost::json PRIVATE setcast_app_text Boost::url OpenSSL::SSL)
setcast_warnings(setcast_app_common)
