setcast_add_library(objects
  SOURCES src/engine.cpp src/node.cpp src/pattern.cpp src/registers.cpp src/registry.cpp src/saved_state.cpp
          src/slots.cpp src/subscription.cpp
  PUBLIC setcast::scd)
