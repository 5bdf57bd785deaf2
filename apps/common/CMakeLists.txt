find_package(Boost 1.81 REQUIRED CONFIG COMPONENTS json program_options url)
find_package(OpenSSL 3 REQUIRED)

# Text, its encodings, and the files that people write, for every program.
add_library(setcast_app_text STATIC json_text.cpp text.cpp text_file.cpp)
target_include_directories(setcast_app_text PUBLIC ${CMAKE_CURRENT_SOURCE_DIR}/..)
target_link_libraries(setcast_app_text PRIVATE Boost::headers OpenSSL::Crypto)
target_compile_features(setcast_app_text PUBLIC cxx_std_20)
setcast_warnings(setcast_app_text)

# Command lines and variables, for every program.
add_library(setcast_app_flags STATIC flags.cpp program.cpp)
target_link_libraries(setcast_app_flags PUBLIC setcast::core setcast_app_text PRIVATE Boost::program_options)
set_source_files_properties(program.cpp PROPERTIES COMPILE_DEFINITIONS SETCAST_VERSION="${PROJECT_VERSION}")
setcast_warnings(setcast_app_flags)

# What the client, torture and the tests need to run real replicas and talk to them. Only http_client.cpp includes Asio.
add_library(setcast_app_common STATIC http_client.cpp local_cluster.cpp process.cpp url.cpp)
target_include_directories(setcast_app_common PUBLIC ${CMAKE_CURRENT_SOURCE_DIR}/..)
target_link_libraries(setcast_app_common PUBLIC setcast::net Boost::json PRIVATE setcast_app_text Boost::url OpenSSL::SSL)
setcast_warnings(setcast_app_common)
