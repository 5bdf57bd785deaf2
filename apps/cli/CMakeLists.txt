find_package(Boost 1.81 REQUIRED CONFIG COMPONENTS program_options)
find_package(OpenSSL 3 REQUIRED)

setcast_add_program(setcast-cli INSTALL
  SOURCES backup.cpp client.cpp cluster.cpp main.cpp objects.cpp output.cpp state.cpp status.cpp
  LINK setcast_app_common Boost::program_options OpenSSL::Crypto)
set_target_properties(setcast-cli PROPERTIES OUTPUT_NAME setcast)
set_source_files_properties(main.cpp PROPERTIES COMPILE_DEFINITIONS SETCAST_VERSION="${PROJECT_VERSION}")

if(SETCAST_INSTALL)
  # systemd looks in lib/ itself, whatever the architecture's library directory is.
  install(FILES service/setcast-replica.service DESTINATION lib/systemd/system)
  install(FILES service/sysusers.conf DESTINATION lib/sysusers.d RENAME setcast.conf)
  install(FILES service/replica.conf DESTINATION ${CMAKE_INSTALL_DATADIR}/setcast)
endif()
