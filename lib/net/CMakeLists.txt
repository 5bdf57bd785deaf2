setcast_add_library(net
  SOURCES src/address.cpp src/config.cpp src/framing.cpp src/handshake.cpp src/links.cpp src/log.cpp
          src/loopback_cluster.cpp src/mesh.cpp
  PUBLIC setcast::core spdlog::spdlog)
