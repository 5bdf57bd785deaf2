add_test(NAME run_usage COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/usage ${PROJECT_SOURCE_DIR}/run)
add_test(NAME ci_summary COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/summary ${PROJECT_SOURCE_DIR}/.ci/run)
add_test(NAME bench_against COMMAND python3 -B -m unittest against_test WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR})
set_tests_properties(bench_against PROPERTIES ENVIRONMENT PYTHONPATH=${PROJECT_SOURCE_DIR}/bench/driver)

if(TARGET setcast-replica)
  add_test(NAME demo COMMAND ${PROJECT_SOURCE_DIR}/scripts/demo $<TARGET_FILE:setcast-replica>)
  set_tests_properties(demo PROPERTIES TIMEOUT 300)
endif()
