# Calls find_package with the arguments in REQUEST, and prints the targets that it made.
cmake_minimum_required(VERSION 3.25)
project(components LANGUAGES CXX)

find_package(setcast REQUIRED ${REQUEST})

get_directory_property(targets IMPORTED_TARGETS)
list(FILTER targets INCLUDE REGEX "^setcast::")
list(SORT targets)
message(STATUS "targets=${targets}.")
