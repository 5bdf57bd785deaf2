#include "open_journal.hpp"

#include <setcast/journal/journal.hpp>

#include <exception>

namespace setcast::journal {
namespace {

class directory_storage final : public fifo::storage {
 public:
  explicit directory_storage(std::filesystem::path directory) : directory_(std::move(directory)) {}

  void open() override {
    journal_ = std::make_unique<detail::open_journal>(detail::make_directory(directory_));
    write_error_ = nullptr;
  }

  std::optional<bytes> read_metadata() override { return usable().read_metadata(); }

  void read_checkpoint(const std::function<void(std::string_view)>& visit) override {
    usable().read_checkpoint(visit);
  }

  void read_entries(const std::function<void(fifo::entry_record)>& visit) override {
    usable().read_entries(visit);
  }

  void write(std::span<const fifo::storage_record> records) override {
    detail::open_journal& journal = usable();
    try {
      journal.write(records);
    } catch (...) {
      write_error_ = std::current_exception();
      throw;
    }
  }

  void close() noexcept override { journal_.reset(); }

 private:
  detail::open_journal& usable() {
    if (!journal_) {
      detail::throw_failed("use", directory_, "the journal is not open");
    }
    // A sync that succeeds says nothing about the data of one that failed before it.
    if (write_error_) {
      std::rethrow_exception(write_error_);
    }
    return *journal_;
  }

  std::filesystem::path directory_;
  std::unique_ptr<detail::open_journal> journal_;
  std::exception_ptr write_error_;
};

}  // namespace

std::shared_ptr<fifo::storage> in_directory(std::filesystem::path directory) {
  return std::make_shared<directory_storage>(std::move(directory));
}

}  // namespace setcast::journal
