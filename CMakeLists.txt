cmake_minimum_required(VERSION 3.25)
project(setcast VERSION 0.1.0 LANGUAGES CXX
  DESCRIPTION "Leaderless linearizable registers, counters and sets for Boost.Asio")

option(SETCAST_BUILD_APPS "Build the replica and the examples" ${PROJECT_IS_TOP_LEVEL})
option(SETCAST_BUILD_TESTS "Build the tests" ${PROJECT_IS_TOP_LEVEL})
option(SETCAST_WARNINGS_AS_ERRORS "Fail the build on a warning in lib/, apps/ or bench/" OFF)

include(cmake/targets.cmake)

find_package(Threads REQUIRED)
find_package(Boost 1.81 REQUIRED CONFIG)
find_package(spdlog REQUIRED CONFIG)

add_subdirectory(lib)
if(SETCAST_BUILD_APPS)
  add_subdirectory(apps)
endif()
if(SETCAST_BUILD_TESTS)
  enable_testing()
  add_subdirectory(test)
endif()
