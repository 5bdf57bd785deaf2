setcast_add_library(fifo
  SOURCES src/channel.cpp src/checkpoint.cpp src/config.cpp src/context.cpp src/copying.cpp src/cut_chain.cpp
          src/cut_rule.cpp src/joining.cpp src/logs.cpp src/membership.cpp src/metadata.cpp src/offers.cpp
          src/recovery.cpp src/replicator.cpp src/shell.cpp src/transfer.cpp src/uniform.cpp
  PUBLIC setcast::net)
