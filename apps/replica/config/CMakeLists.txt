# Turns the replica's command line, variables and file into its settings.
add_library(setcast_replica_config STATIC config_file.cpp flags.cpp settings.cpp)
target_link_libraries(setcast_replica_config PUBLIC setcast::fifo setcast_app_flags)
setcast_warnings(setcast_replica_config)

if(SETCAST_INSTALL)
  # systemd looks in lib/ itself, whatever the architecture's library directory is.
  install(FILES service/setcast-replica.service DESTINATION lib/systemd/system)
  install(FILES service/sysusers.conf DESTINATION lib/sysusers.d RENAME setcast.conf)
  install(FILES service/replica.conf DESTINATION ${CMAKE_INSTALL_DATADIR}/setcast)
endif()
