#pragma once

#include <string>
#include <string_view>
#include <vector>

// What to do in place of a habit from etcdctl. Each is empty if its argument is no such habit.
namespace setcast::cli {

/// A whole message, for a command of etcdctl that means nothing here.
std::string instead_of_command(const std::vector<std::string>& words);
/// A clause, for the word after `snapshot`.
std::string instead_of_snapshot(std::string_view action);

// These two give the end of a message, from a semicolon on.
std::string instead_of_flag(std::string_view flag);
/// For a command line with too many words, which to etcdctl would be a range of keys.
std::string instead_of_range(const std::vector<std::string>& words);

}  // namespace setcast::cli
