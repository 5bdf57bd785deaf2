# Installs every library of setcast_add_library as one component of the CMake package.
include(CMakePackageConfigHelpers)

set(setcast_package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/setcast)
set(setcast_staging_dir ${PROJECT_BINARY_DIR}/cmake)

# The line of a component's file that provides `library`; empty for a plain name such as rt.
function(setcast_dependency_line library result)
  set(line "")
  if(library MATCHES "^setcast(::|_)(.+)$")
    set(line "_setcast_load(${CMAKE_MATCH_2})")
  elseif(library STREQUAL "Boost::headers")
    set(line "find_dependency(Boost 1.81 CONFIG)")
  elseif(library MATCHES "^Boost::(.+)$")
    set(line "find_dependency(Boost 1.81 CONFIG COMPONENTS ${CMAKE_MATCH_1})")
  elseif(library STREQUAL "SQLite::SQLite3")
    set(line "find_dependency(SQLite3)")
  elseif(library MATCHES "^([A-Za-z0-9_-]+)::")
    set(line "find_dependency(${CMAKE_MATCH_1})")
  endif()
  set(${result} "${line}" PARENT_SCOPE)
endfunction()

function(setcast_install_library name)
  get_target_property(source_dir setcast_${name} SOURCE_DIR)
  install(DIRECTORY ${source_dir}/include/ TYPE INCLUDE)
  install(TARGETS setcast_${name} EXPORT setcast-${name}-targets INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
  install(EXPORT setcast-${name}-targets NAMESPACE setcast:: DESTINATION ${setcast_package_dir})

  # Private dependencies count too: whoever links a static library links them.
  get_property(libraries TARGET setcast_${name} PROPERTY LINK_LIBRARIES)
  set(lines "if(TARGET setcast::${name})" "  return()" "endif()")
  foreach(library IN LISTS libraries)
    setcast_dependency_line(${library} line)
    list(APPEND lines ${line})
  endforeach()
  list(APPEND lines "_setcast_load(${name}-targets)")
  list(JOIN lines "\n" text)
  file(GENERATE OUTPUT ${setcast_staging_dir}/setcast-${name}.cmake CONTENT "${text}\n")
  install(FILES ${setcast_staging_dir}/setcast-${name}.cmake DESTINATION ${setcast_package_dir})
endfunction()

get_property(components GLOBAL PROPERTY SETCAST_COMPONENTS)
foreach(component IN LISTS components)
  setcast_install_library(${component})
endforeach()

configure_file(${CMAKE_CURRENT_LIST_DIR}/setcast-config.cmake.in ${setcast_staging_dir}/setcast-config.cmake @ONLY)
write_basic_package_version_file(${setcast_staging_dir}/setcast-config-version.cmake
  COMPATIBILITY SameMajorVersion)
install(FILES ${setcast_staging_dir}/setcast-config.cmake ${setcast_staging_dir}/setcast-config-version.cmake
  DESTINATION ${setcast_package_dir})

install(DIRECTORY ${PROJECT_SOURCE_DIR}/docs TYPE DOC)
install(FILES ${PROJECT_SOURCE_DIR}/README.md ${PROJECT_SOURCE_DIR}/CONTRIBUTING.md TYPE DOC OPTIONAL)
