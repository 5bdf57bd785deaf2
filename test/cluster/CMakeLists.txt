if(NOT TARGET setcast-torture)
  return()
endif()

setcast_add_test(cluster
  SOURCES crashes_test.cpp identity_test.cpp storage_test.cpp
  LINK setcast_load setcast_test_support)
target_compile_definitions(test_cluster PRIVATE SETCAST_REPLICA="$<TARGET_FILE:setcast-replica>")
add_dependencies(test_cluster setcast-replica)
# The longest test starts first. Under sanitizers it takes minutes.
set_tests_properties(cluster PROPERTIES COST 300 TIMEOUT 1500)

add_test(NAME torture
  COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/torture $<TARGET_FILE:setcast-torture> $<TARGET_FILE:setcast-replica>)
set_tests_properties(torture PROPERTIES TIMEOUT 600)
add_custom_target(test_torture DEPENDS setcast-torture setcast-replica)
