#pragma once

#include <setcast/core/error.hpp>

#include <boost/intrusive/list.hpp>

#include <cstddef>

namespace setcast::detail {

/// Lets an object be in an intrusive list, and takes it out of the list when it is destroyed.
using unlinking_hook =
    boost::intrusive::list_base_hook<boost::intrusive::link_mode<boost::intrusive::auto_unlink>>;

/// Why a caller wants an operation to end: its deadline, or one of Asio's kinds of cancellation.
enum class interruption : unsigned char { deadline, total, partial, terminal };

/// One call of the public API, as the state machines see it: without its handler, and without Asio. It waits
/// in at most one of their lists, and whoever started it can take it out at any moment with `unlink()`.
///
/// A concrete operation also has `result_type`, and `take_result()` unless that is void.
class operation : public unlinking_hook {
 public:
  /// Whoever started the operation, and is told when it finishes.
  class owner {
   public:
    virtual void on_finish(error_code error) = 0;

   protected:
    ~owner() = default;
  };

  operation() = default;
  operation(const operation&) = default;
  operation(operation&&) = default;
  operation& operator=(const operation&) = delete;
  operation& operator=(operation&&) = delete;
  virtual ~operation() = default;

  void start(owner& whose) {
    owner_ = &whose;
    on_start();
  }

  /// Ends the operation, which may be gone when this returns. If it may still take effect, any error becomes
  /// `errc::outcome_unknown`.
  void finish(error_code error = {}) {
    unlink();
    owner_->on_finish(error && irrevocable() ? errc::outcome_unknown : error);
  }

  /// Asks the operation to end early; it may be gone when this returns. Total cancellation promises that
  /// nothing has changed, so an operation that may still take effect ignores it.
  virtual void interrupt(interruption why) {
    if (why != interruption::total || !irrevocable()) {
      finish(why == interruption::deadline ? errc::timed_out : errc::cancelled);
    }
  }

  /// Whether it may take effect even if it is given up now.
  [[nodiscard]] virtual bool irrevocable() const { return false; }

  /// The memory that it holds while it waits, beyond a fixed amount.
  [[nodiscard]] virtual std::size_t size_bytes() const { return 0; }

  /// Whether it is let in even when the bound on waiting operations is reached. Such operations must not be
  /// able to pile up.
  [[nodiscard]] virtual bool always_admitted() const { return false; }

  /// Whether it only waits for something that may never come. A planned stop neither refuses nor awaits it.
  [[nodiscard]] virtual bool passive() const { return false; }

  /// Whether it would finish at once, with something that has already arrived. Such an operation is let in
  /// even after a planned stop.
  [[nodiscard]] virtual bool ready() const { return false; }

 private:
  virtual void on_start() = 0;

  owner* owner_ = nullptr;
};

template <class Operation>
using operation_list = boost::intrusive::list<Operation, boost::intrusive::base_hook<unlinking_hook>,
                                              boost::intrusive::constant_time_size<false>>;

}  // namespace setcast::detail
