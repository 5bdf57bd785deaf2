include(${PROJECT_SOURCE_DIR}/test/support/proxy.cmake)

# The clients and the check of what they saw, which the tests of real clusters use too.
add_library(setcast_load STATIC event.cpp load.cpp)
target_link_libraries(setcast_load PUBLIC setcast_app_common PRIVATE setcast::sim)
setcast_warnings(setcast_load)

setcast_add_program(setcast-torture
  SOURCES main.cpp report.cpp round.cpp
  LINK setcast_load setcast_proxy setcast_app_flags)
