#include "disk_hook.hpp"

#include <sqlite3.h>

#include <filesystem>
#include <map>

namespace setcast::test {
namespace {

using kind = disk_step::kind;

struct hooked_file {
  std::string name;
  const sqlite3_io_methods* real = nullptr;
  sqlite3_io_methods methods{};
};

struct hook_state {
  std::function<int(const disk_step&)> before;
  sqlite3_vfs* real = nullptr;
  sqlite3_vfs vfs{};
  std::map<sqlite3_file*, hooked_file> files;
};

hook_state& state() {
  static hook_state instance;
  return instance;
}

template <class... Arguments>
int pass_on(kind what, int size, int (*sqlite3_io_methods::*method)(sqlite3_file*, Arguments...),
            sqlite3_file* file, Arguments... arguments) {
  const hooked_file& hooked = state().files.at(file);
  const int verdict = state().before({what, hooked.name, size});
  return verdict != SQLITE_OK ? verdict : (hooked.real->*method)(file, arguments...);
}

int open_hooked(sqlite3_vfs* /*vfs*/, const char* name, sqlite3_file* file, int flags, int* granted) {
  const int result = state().real->xOpen(state().real, name, file, flags, granted);
  if (result != SQLITE_OK) {
    return result;
  }
  hooked_file& hooked = state().files[file];
  hooked = {std::filesystem::path{name != nullptr ? name : ""}.filename(), file->pMethods, *file->pMethods};
  hooked.methods.xWrite = [](sqlite3_file* target, const void* data, int size, sqlite3_int64 offset) {
    return pass_on(kind::write, size, &sqlite3_io_methods::xWrite, target, data, size, offset);
  };
  hooked.methods.xTruncate = [](sqlite3_file* target, sqlite3_int64 size) {
    return pass_on(kind::truncate, 0, &sqlite3_io_methods::xTruncate, target, size);
  };
  hooked.methods.xSync = [](sqlite3_file* target, int how) {
    return pass_on(kind::sync, 0, &sqlite3_io_methods::xSync, target, how);
  };
  file->pMethods = &hooked.methods;
  return SQLITE_OK;
}

int remove_hooked(sqlite3_vfs* /*vfs*/, const char* name, int sync) {
  const int verdict = state().before({kind::remove, std::filesystem::path{name}.filename()});
  return verdict != SQLITE_OK ? verdict : state().real->xDelete(state().real, name, sync);
}

}  // namespace

disk_hook::disk_hook(std::function<int(const disk_step&)> before) {
  hook_state& hook = state();
  hook.before = std::move(before);
  hook.real = sqlite3_vfs_find(nullptr);
  hook.vfs = *hook.real;
  hook.vfs.zName = "hooked";
  hook.vfs.xOpen = open_hooked;
  hook.vfs.xDelete = remove_hooked;
  sqlite3_vfs_register(&hook.vfs, 1);
}

disk_hook::~disk_hook() {
  sqlite3_vfs_unregister(&state().vfs);
  sqlite3_vfs_register(state().real, 1);
  state() = {};
}

}  // namespace setcast::test
