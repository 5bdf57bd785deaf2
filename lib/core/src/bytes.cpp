#include <setcast/core/bytes.hpp>

#include <ostream>

namespace setcast {

bytes::bytes(std::string_view text) : size_(text.size()) {
  if (!text.empty()) {
    // NOLINTNEXTLINE(modernize-avoid-c-arrays): one allocation holds the count and the bytes.
    const auto storage = std::make_shared_for_overwrite<char[]>(text.size());
    text.copy(storage.get(), text.size());
    data_ = std::shared_ptr<const char>{storage, storage.get()};
  }
}

bytes::bytes(std::string&& text) {
  // Limits are counted in size(), so a buffer with much spare room is not worth keeping.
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
