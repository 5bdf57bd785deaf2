#pragma once

#include "cli/client/client.hpp"

#include <condition_variable>
#include <deque>
#include <mutex>
#include <thread>

namespace setcast::cli {

using task = std::function<void(client&)>;

/// Runs `work` on a new connection. If it fails and certainly did nothing, it is tried again until the
/// timeout.
void insist(const settings& given, const task& work);

/// Runs updates over several connections, so that the replica can batch them, and holds a few MiB of them at
/// most. Calls throw the first failure, after which no update is begun.
class uploader {
 public:
  struct job {
    task work;
    std::size_t size_bytes = 0;
    /// False for each part of a set but the last.
    bool ends_object = true;
  };

  uploader(const settings& given, std::size_t objects);
  ~uploader();

  /// Waits for room.
  void push(job next);
  /// Waits until all are done.
  void finish();

 private:
  void serve();
  void stop(std::exception_ptr cause);

  const settings& given_;
  std::size_t objects_;

  std::mutex mutex_;
  std::condition_variable has_work_;
  std::condition_variable has_room_;
  std::deque<job> waiting_;
  /// The size of the jobs that wait or run. Each counts for something, so 0 means that all are done.
  std::size_t unfinished_bytes_ = 0;
  std::size_t finished_objects_ = 0;
  /// The workers that have not given up their connection.
  std::size_t serving_ = 0;
  bool stopped_ = false;
  std::exception_ptr failure_;
  progress meter_;
  std::vector<std::jthread> workers_;
};

}  // namespace setcast::cli
