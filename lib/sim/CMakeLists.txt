setcast_add_library(sim
  SOURCES src/broadcast_workload.cpp src/cluster.cpp src/delivery_checker.cpp src/network.cpp src/scenario.cpp
          src/storm.cpp src/world.cpp
  PUBLIC setcast::objects)
