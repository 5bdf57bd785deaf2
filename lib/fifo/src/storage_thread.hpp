#pragma once

#include "storage_access.hpp"

#include <boost/asio/deferred.hpp>
#include <boost/asio/post.hpp>
#include <boost/asio/thread_pool.hpp>

#include <exception>
#include <utility>

namespace setcast::fifo::detail {

/// A member's claim on its storage, and the thread that makes the storage's blocking calls, one at a time and
/// in the order in which they were asked for.
class storage_thread {
 public:
  /// Throws `failure` if another member has the storage, which must outlive this object.
  explicit storage_thread(storage& shared) : claimed_(&shared) { storage_access::claim(shared); }
  storage_thread(const storage_thread&) = delete;
  storage_thread& operator=(const storage_thread&) = delete;

  /// Waits for the jobs that are left, and closes the storage unless `close` has.
  ~storage_thread() {
    thread_.join();
    close_now();
  }

  /// `co_await run(job)` calls `job()` on the thread. The coroutine then goes on, on its own executor, and
  /// gets any exception that the job threw.
  template <class Job>
  auto run(Job job) {
    namespace asio = boost::asio;
    const auto start = [this, job](auto resume) {
      asio::post(thread_, [job, resume = std::move(resume)]() mutable {
        std::exception_ptr thrown;
        try {
          job();
        } catch (...) {
          thrown = std::current_exception();
        }
        // The coroutine may be the last owner of this object, and a thread cannot join itself. So nothing of
        // the coroutine stays on this thread.
        const auto home = asio::get_associated_executor(resume);
        asio::post(home, [resume = std::move(resume), thrown = std::move(thrown)]() mutable {
          std::move(resume)(std::move(thrown));
        });
      });
    };
    return asio::async_initiate<const asio::deferred_t&, void(std::exception_ptr)>(start, asio::deferred);
  }

  /// `co_await close()` closes the storage after the jobs that were asked for earlier.
  auto close() {
    return run([this] { close_now(); });
  }

 private:
  void close_now() {
    if (storage* const open = std::exchange(claimed_, nullptr)) {
      storage_access::close(*open);
    }
  }

  /// Null once the storage is closed, when another member may claim it.
  storage* claimed_;
  boost::asio::thread_pool thread_{1};
};

}  // namespace setcast::fifo::detail
