cmake_minimum_required(VERSION 3.25)
project(consumer LANGUAGES CXX)
enable_testing()

if(SETCAST_URL)
  include(FetchContent)
  FetchContent_Declare(setcast GIT_REPOSITORY ${SETCAST_URL} GIT_TAG main)
  FetchContent_MakeAvailable(setcast)
else()
  find_package(setcast 0.1 REQUIRED COMPONENTS objects)
endif()

add_executable(consumer main.cpp)
target_link_libraries(consumer PRIVATE setcast::objects)
