# The faulty network. The torture program needs it even when the tests are not built, and the tests of lib/ even
# when apps/ is not, so both include this file.
include_guard(GLOBAL)

add_library(setcast_proxy STATIC ${CMAKE_CURRENT_LIST_DIR}/proxy.cpp ${CMAKE_CURRENT_LIST_DIR}/socket.cpp)
target_include_directories(setcast_proxy PUBLIC ${CMAKE_CURRENT_LIST_DIR}/..)
target_link_libraries(setcast_proxy PUBLIC setcast::net)
setcast_warnings(setcast_proxy)
