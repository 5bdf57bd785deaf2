setcast_add_library(scd
  SOURCES src/barriers.cpp src/batch.cpp src/channel.cpp src/sequencer.cpp
  PUBLIC setcast::fifo)
