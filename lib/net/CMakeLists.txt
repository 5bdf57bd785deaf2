find_package(OpenSSL 3 REQUIRED)

setcast_add_library(net
  SOURCES src/address.cpp src/config.cpp src/framing.cpp src/handshake.cpp src/links.cpp src/log.cpp
          src/lookup.cpp src/loopback_cluster.cpp src/mesh.cpp src/pem.cpp src/send_queue.cpp src/switchboard.cpp
          src/tls.cpp
  PUBLIC setcast::core spdlog::spdlog
  PRIVATE OpenSSL::SSL)
