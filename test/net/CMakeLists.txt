find_package(OpenSSL 3 REQUIRED)

setcast_add_test(net SOURCES config_test.cpp protocol_test.cpp LINK setcast_test_support)
setcast_add_test(mesh SOURCES api_test.cpp links_test.cpp system_hooks.cpp tls_peer.cpp tls_test.cpp
  LINK setcast_test_support OpenSSL::SSL ${CMAKE_DL_LIBS})
