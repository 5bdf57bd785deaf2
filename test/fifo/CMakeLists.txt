setcast_add_test(fifo SOURCES faults_test.cpp repair_test.cpp LINK setcast::sim)
