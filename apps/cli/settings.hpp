#pragma once

#include "common/flags.hpp"
#include "common/http_client.hpp"

namespace setcast::cli {

/// What the command line and the environment ask for.
struct settings {
  /// The words after the command's name.
  std::vector<std::string> operands;

  std::vector<app::endpoint> endpoints;
  app::client_options connection;
  /// How long a replica may take over one operation.
  std::chrono::milliseconds timeout{};
  bool sequential = false;
  bool json = false;

  bool prefix = false;
  bool keys_only = false;
  bool quiet = false;
  bool added = false;

  std::size_t cluster_size = 0;
  std::uint16_t first_port = 0;
  std::string data_directory;
};

/// The flags of all commands.
std::span<const app::flag> all_flags();
/// Those that go with every command that talks to a cluster.
std::span<const app::flag> connection_flags();

/// Adds the variables and the defaults to the flags of the command line. Those of the connection are read
/// only for a command that `is_client`. Throws `config_error`, or `app::file_error` for the token's file.
settings read_settings(app::flag_values given, bool is_client);

}  // namespace setcast::cli
