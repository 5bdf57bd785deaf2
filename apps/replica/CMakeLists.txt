find_package(Boost 1.81 REQUIRED CONFIG COMPONENTS json)
find_package(OpenSSL REQUIRED)
find_package(prometheus-cpp REQUIRED CONFIG)

file(READ status_page.html status_page)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS status_page.html)
configure_file(status_page.hpp.in status_page.hpp @ONLY)

add_subdirectory(config)

# The parts that tests can use without a socket.
add_library(setcast_replica_logic STATIC
  access.cpp documents.cpp feed.cpp request.cpp routes.cpp)
target_link_libraries(setcast_replica_logic
  PUBLIC setcast::objects setcast_app_text setcast_replica_config PRIVATE Boost::json OpenSSL::Crypto)
setcast_warnings(setcast_replica_logic)

setcast_add_program(setcast-replica INSTALL
  SOURCES websocket.cpp service.cpp server.cpp transport.cpp connection.cpp log_sink.cpp main.cpp metrics.cpp
    response.cpp
  LINK setcast_replica_logic setcast::journal setcast::shm OpenSSL::SSL prometheus-cpp::core spdlog::spdlog)
target_include_directories(setcast-replica PRIVATE ${CMAKE_CURRENT_BINARY_DIR})

if(SETCAST_INSTALL)
  install(FILES alerts.yml DESTINATION ${CMAKE_INSTALL_DATADIR}/setcast)
endif()
