#include "cli/backup/uploader.hpp"

#include <malloc.h>

namespace setcast::cli {
namespace {

constexpr std::size_t most_workers = 16;
constexpr std::size_t most_unfinished_bytes = std::size_t{4} << 20U;
/// What a job costs beside its data.
constexpr std::size_t overhead_bytes = 4096;

/// Returns false if no endpoint could serve the work, so that it did nothing and can be tried again.
bool attempt(const task& work, client& cluster) {
  try {
    work(cluster);
    return true;
  } catch (const failure& error) {
    if (error.code != exit_code::unavailable) {
      throw;
    }
    return false;
  }
}

}  // namespace

void insist(const settings& given, const task& work) {
  const auto end = std::chrono::steady_clock::now() + given.timeout;
  for (;;) {
    try {
      client cluster{given};
      work(cluster);
      return;
    } catch (const failure& error) {
      if (error.code != exit_code::unavailable || std::chrono::steady_clock::now() >= end) {
        throw;
      }
    }
    std::this_thread::sleep_for(std::chrono::milliseconds{50});
  }
}

uploader::uploader(const settings& given, std::size_t objects) : given_(given), objects_(objects) {
#ifdef M_ARENA_MAX
  // glibc would reserve 64 MiB of addresses for each thread, which a limit on virtual memory counts.
  ::mallopt(M_ARENA_MAX, 1);  // NOLINT(concurrency-mt-unsafe): no other thread runs yet.
#endif
}

uploader::~uploader() { stop(nullptr); }

void uploader::stop(std::exception_ptr cause) {
  const std::scoped_lock lock{mutex_};
  if (!std::exchange(stopped_, true)) {
    failure_ = std::move(cause);
  }
  has_work_.notify_all();
  has_room_.notify_all();
}

void uploader::push(job next) {
  next.size_bytes += overhead_bytes;
  std::unique_lock lock{mutex_};
  has_room_.wait(lock, [&] { return stopped_ || unfinished_bytes_ < most_unfinished_bytes; });
  if (stopped_) {
    std::rethrow_exception(failure_);
  }
  unfinished_bytes_ += next.size_bytes;
  waiting_.push_back(std::move(next));
  has_work_.notify_one();
  if (workers_.size() < most_workers) {
    workers_.emplace_back([this] { serve(); });
    ++serving_;
  }
}

void uploader::finish() {
  std::unique_lock lock{mutex_};
  has_room_.wait(lock, [&] { return stopped_ || unfinished_bytes_ == 0; });
  if (stopped_) {
    std::rethrow_exception(failure_);
  }
}

void uploader::serve() {
  try {
    client cluster{given_};
    std::unique_lock lock{mutex_};
    for (;;) {
      has_work_.wait(lock, [&] { return stopped_ || !waiting_.empty(); });
      if (stopped_) {
        return;
      }
      job next = std::move(waiting_.front());
      waiting_.pop_front();
      lock.unlock();
      const bool done = attempt(next.work, cluster);
      lock.lock();
      // A replica with low limits refuses some of the connections or bodies, and fewer workers suit it.
      if (!done && serving_ > 1) {
        --serving_;
        waiting_.push_front(std::move(next));
        has_work_.notify_one();
        return;
      }
      if (!done) {
        lock.unlock();
        cluster.close();
        insist(given_, next.work);
        lock.lock();
      }
      unfinished_bytes_ -= next.size_bytes;
      finished_objects_ += next.ends_object ? 1 : 0;
      meter_.report("restored " + std::to_string(finished_objects_) + " of " + std::to_string(objects_) +
                    " objects");
      has_room_.notify_one();
    }
  } catch (...) {
    stop(std::current_exception());
  }
}

}  // namespace setcast::cli
