find_package(Boost 1.81 REQUIRED CONFIG COMPONENTS program_options)

# Turns the replica's command line, variables and file into its settings.
add_library(setcast_replica_config STATIC flags.cpp settings.cpp)
target_link_libraries(setcast_replica_config PUBLIC setcast::fifo setcast_app_text PRIVATE Boost::program_options)
set_source_files_properties(settings.cpp PROPERTIES COMPILE_DEFINITIONS SETCAST_VERSION="${PROJECT_VERSION}")
setcast_warnings(setcast_replica_config)
