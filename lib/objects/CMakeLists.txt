setcast_add_library(objects
  SOURCES src/algorithms.cpp src/engine.cpp src/held_view.cpp src/node.cpp src/object_call.cpp src/registers.cpp
          src/registry.cpp src/saved_state.cpp src/slots.cpp src/subscription.cpp src/task.cpp src/versions.cpp
          src/view.cpp
  PUBLIC setcast::scd)
