setcast_add_library(shm
  SOURCES src/checkpoints.cpp src/machine.cpp src/member.cpp src/segment.cpp
  PUBLIC setcast::scd)
