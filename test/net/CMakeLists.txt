setcast_add_test(mesh SOURCES links_test.cpp LINK setcast_test_support)
