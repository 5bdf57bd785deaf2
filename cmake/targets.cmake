function(setcast_warnings target)
  target_compile_options(${target} PRIVATE -Wall -Wextra -Wconversion
    $<$<BOOL:${SETCAST_WARNINGS_AS_ERRORS}>:-Werror>)
endfunction()

# setcast_add_library(NAME SOURCES ... [PUBLIC libraries...] [PRIVATE libraries...]) makes setcast::NAME.
function(setcast_add_library name)
  cmake_parse_arguments(PARSE_ARGV 1 arg "" "" "SOURCES;PUBLIC;PRIVATE")
  add_library(setcast_${name} STATIC ${arg_SOURCES})
  add_library(setcast::${name} ALIAS setcast_${name})
  set_target_properties(setcast_${name} PROPERTIES EXPORT_NAME ${name} POSITION_INDEPENDENT_CODE ON)
  target_compile_features(setcast_${name} PUBLIC cxx_std_20)
  target_include_directories(setcast_${name} PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include>)
  target_link_libraries(setcast_${name} PUBLIC ${arg_PUBLIC} PRIVATE ${arg_PRIVATE})
  setcast_warnings(setcast_${name})
  set_property(GLOBAL APPEND PROPERTY SETCAST_COMPONENTS ${name})
  if(NOT PROJECT_IS_TOP_LEVEL AND NOT SETCAST_INSTALL)
    # A parent project compiles only the layers that it links.
    set_target_properties(setcast_${name} PROPERTIES EXCLUDE_FROM_ALL ON)
  endif()
endfunction()

# setcast_add_program(NAME [INSTALL] SOURCES ... LINK libraries...) makes bin/NAME.
function(setcast_add_program name)
  cmake_parse_arguments(PARSE_ARGV 1 arg "INSTALL" "" "SOURCES;LINK")
  add_executable(${name} ${arg_SOURCES})
  target_link_libraries(${name} PRIVATE ${arg_LINK})
  set_target_properties(${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
  setcast_warnings(${name})
  if(arg_INSTALL AND SETCAST_INSTALL)
    install(TARGETS ${name})
  endif()
endfunction()
