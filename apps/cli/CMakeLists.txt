find_package(OpenSSL 3 REQUIRED)

setcast_add_program(setcast-cli INSTALL
  SOURCES etcdctl.cpp main.cpp output.cpp settings.cpp
          backup/backup.cpp backup/backup_file.cpp backup/data_directory.cpp backup/file.cpp backup/restore.cpp
          backup/restore_plan.cpp backup/tally.cpp backup/uploader.cpp
          client/client.cpp client/state.cpp client/state_parser.cpp
          commands/cluster.cpp commands/objects.cpp commands/status.cpp commands/watch.cpp
  LINK setcast_app_common setcast_app_flags setcast::journal setcast::objects OpenSSL::Crypto)
set_target_properties(setcast-cli PROPERTIES OUTPUT_NAME setcast)
