# Makes every target of the project start from one of two precompiled headers. The test presets of CI and
# scripts/build-released load this file through CMAKE_PROJECT_INCLUDE.
#
# A precompiled header hides a missing #include, so ./run lint and ./run boost go without. The headers hold none of
# Setcast's own, so that no edit recompiles more than it otherwise would. They also hold only what most files need,
# and so no Asio, because GCC instantiates what a precompiled header uses again for each file.

# A precompiled header only fits files with the same language version and the same kind of code.
set(CMAKE_CXX_STANDARD 20)
add_compile_options(-fPIC)
if(CMAKE_CXX_COMPILER_ID STREQUAL "Clang")
  # CMake's own options name the header by a path that keeps ccache from serving one clone from another.
  set(CMAKE_CXX_COMPILE_OPTIONS_USE_PCH -include-pch <PCH_FILE>)
endif()

# The targets in `directory` and below it that compile something.
function(setcast_compiled_targets directory result)
  get_property(targets DIRECTORY ${directory} PROPERTY BUILDSYSTEM_TARGETS)
  set(found "")
  foreach(target IN LISTS targets)
    get_target_property(type ${target} TYPE)
    if(type MATCHES "^(EXECUTABLE|STATIC_LIBRARY|OBJECT_LIBRARY)$")
      list(APPEND found ${target})
    endif()
  endforeach()
  get_property(children DIRECTORY ${directory} PROPERTY SUBDIRECTORIES)
  foreach(child IN LISTS children)
    setcast_compiled_targets(${child} below)
    list(APPEND found ${below})
  endforeach()
  set(${result} ${found} PARENT_SCOPE)
endfunction()

# Makes the target `name`, which precompiles the headers that follow with the macros that `library` asks for.
function(setcast_add_precompiled_header name library)
  list(TRANSFORM ARGN PREPEND "#include " OUTPUT_VARIABLE lines)
  list(JOIN lines "\n" text)
  set(source ${PROJECT_BINARY_DIR}/${name}.cpp)
  file(CONFIGURE OUTPUT ${source} CONTENT "${text}\n")
  add_library(${name} OBJECT EXCLUDE_FROM_ALL ${source})
  target_link_libraries(${name} PRIVATE ${library})
  target_precompile_headers(${name} PRIVATE ${ARGN})

  # The compiled header differs from one build directory to the next, so ccache neither keeps it nor takes its bytes
  # as part of a key. It takes a checksum of the headers' text, which it looks for in a file beside it.
  set_target_properties(${name} PROPERTIES CXX_COMPILER_LAUNCHER "")
  execute_process(COMMAND ${CMAKE_CXX_COMPILER} -std=c++20 -I${Boost_INCLUDE_DIRS} -E -P -dD ${source}
    OUTPUT_VARIABLE preprocessed COMMAND_ERROR_IS_FATAL ANY)
  string(SHA256 checksum "${preprocessed}")
  file(CONFIGURE OUTPUT CMakeFiles/${name}.dir/cmake_pch.hxx${CMAKE_PCH_EXTENSION}.sum CONTENT ${checksum})
endfunction()

function(setcast_use_precompiled_headers)
  setcast_compiled_targets(${PROJECT_SOURCE_DIR} targets)
  set(common <algorithm> <array> <chrono> <deque> <functional> <map> <memory> <mutex> <optional> <set>
    <span> <sstream> <string> <variant> <vector> <boost/system/system_error.hpp>)
  setcast_add_precompiled_header(precompiled Boost::headers ${common})
  if(TARGET setcast_test_main)
    setcast_add_precompiled_header(precompiled_for_tests setcast_test_main
      ${common} <filesystem> <boost/test/unit_test.hpp>)
  endif()

  foreach(target IN LISTS targets)
    get_target_property(libraries ${target} LINK_LIBRARIES)
    if(setcast_test_main IN_LIST libraries)
      target_precompile_headers(${target} REUSE_FROM precompiled_for_tests)
    else()
      target_precompile_headers(${target} REUSE_FROM precompiled)
    endif()
    if(CMAKE_CXX_COMPILER_LAUNCHER)
      # Without these settings ccache does not cache a file that uses a precompiled header.
      set_property(TARGET ${target} PROPERTY CXX_COMPILER_LAUNCHER
        env CCACHE_SLOPPINESS=pch_defines,time_macros CCACHE_PCH_EXTSUM=1 ${CMAKE_CXX_COMPILER_LAUNCHER})
    endif()
  endforeach()
endfunction()

# It runs once all targets are known.
cmake_language(DEFER CALL setcast_use_precompiled_headers)
