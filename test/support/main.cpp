#define BOOST_TEST_MODULE setcast
#include <boost/test/unit_test.hpp>
