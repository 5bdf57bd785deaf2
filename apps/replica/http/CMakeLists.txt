find_package(Threads REQUIRED)

# The HTTP and WebSocket server. It links none of Setcast's libraries, so it cannot include their headers.
add_library(setcast_replica_http STATIC
  websocket.cpp connection.cpp transport.cpp server.cpp query.cpp request.cpp response.cpp)
target_link_libraries(setcast_replica_http PUBLIC setcast_app_text Boost::headers OpenSSL::SSL Threads::Threads)
setcast_warnings(setcast_replica_http)
