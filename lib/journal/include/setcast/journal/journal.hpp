#pragma once

#include <setcast/fifo/storage.hpp>

#include <filesystem>
#include <memory>

namespace setcast::journal {

/// Durable storage for one member, in a directory on a local file system.
///
/// Nothing is touched until the member opens the storage, which creates the directory and its parents if
/// need be. The member then stops with
/// - `errc::storage_in_use` if another member, in this process or another, has the directory;
/// - `errc::storage_mismatch` if the directory holds another program's file, or a newer format;
/// - `errc::storage_damaged` if data is corrupt or missing;
/// - `errc::storage_failed` if the disk is full, or the system reports any other error.
///
/// A directory that is refused stays as it was. The storage can be opened again once it has been closed.
[[nodiscard]] std::shared_ptr<fifo::storage> in_directory(std::filesystem::path directory);

}  // namespace setcast::journal
