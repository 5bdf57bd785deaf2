setcast_add_test(shm_steps SOURCES steps_test.cpp LINK setcast::shm setcast::sim)
setcast_add_test(shm SOURCES files_test.cpp member_test.cpp process_test.cpp
  LINK setcast::shm setcast::sim setcast_test_support)
foreach(program test_shm_steps test_shm)
  target_include_directories(${program} PRIVATE ${PROJECT_SOURCE_DIR}/lib/shm/src)
endforeach()
