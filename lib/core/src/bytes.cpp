#include <setcast/core/bytes.hpp>

#include <ostream>

namespace setcast {

bytes::bytes(std::string_view text) : size_(text.size()) {
  if (!text.empty()) {
    // NOLINTNEXTLINE(modernize-avoid-c-arrays): one allocation holds the count and the bytes.
    auto storage = std::make_shared_for_overwrite<char[]>(text.size());
    char* const start = storage.get();
    text.copy(start, text.size());
    data_ = std::shared_ptr<const char>{std::move(storage), start};
  }
}

bytes::bytes(std::string&& text) {
  // A short string is copied, and so is one with much spare capacity: the limits on memory count `size()`,
  // and would not see the spare room.
  constexpr std::size_t worth_adopting_bytes = 1024;
  if (text.size() < worth_adopting_bytes || text.capacity() - text.size() > text.size() / 8) {
    *this = bytes{std::string_view{text}};
    return;
  }
  const auto storage = std::make_shared<const std::string>(std::move(text));
  data_ = std::shared_ptr<const char>{storage, storage->data()};
  size_ = storage->size();
}

std::ostream& operator<<(std::ostream& out, const bytes& value) { return out << value.view(); }

}  // namespace setcast
