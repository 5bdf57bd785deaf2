setcast_add_test(fifo SOURCES faults_test.cpp LINK setcast::sim)
