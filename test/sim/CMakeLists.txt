setcast_add_test(sim SOURCES checker_test.cpp LINK setcast::sim)
setcast_add_test(seeds SOURCES seeds_test.cpp LINK setcast::sim)
