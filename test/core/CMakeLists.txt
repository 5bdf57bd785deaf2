setcast_add_test(core SOURCES values_test.cpp wire_test.cpp LINK setcast::core)
