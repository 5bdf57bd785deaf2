#pragma once

#include <setcast/core/ids.hpp>

#include <atomic>
#include <cstring>
#include <span>
#include <stdexcept>
#include <string>
#include <string_view>

/// Shared memory is an array of 64-bit words, all zero at first. Each word has one writer, and is only ever
/// loaded and stored. The structures take the type of a word as a parameter, so that tests can step them.
namespace setcast::shm::detail {

using shared_word = std::atomic<std::uint64_t>;
inline constexpr std::size_t word_bytes = sizeof(std::uint64_t);
static_assert(shared_word::is_always_lock_free && sizeof(shared_word) == word_bytes);

/// Thrown when the shared words hold something that no member would write.
class damaged : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

constexpr std::size_t words_for(std::size_t size_bytes) { return (size_bytes + word_bytes - 1) / word_bytes; }

/// Rounds up to whole cache lines, so that two writers never share one.
constexpr std::size_t padded(std::size_t words) { return (words + 7) / 8 * 8; }

/// One member's part of an area that has an equal part for each.
template <class Word>
std::span<Word> part_of(std::span<Word> area, std::size_t members, member_id owner) {
  const std::size_t size = area.size() / members;
  return area.subspan(index_of(owner) * size, size);
}

// Text may be overwritten while it is copied. Its writer first announces that in another word, and its reader
// loads that word last: release and acquire make a reader of any new word see the announcement too.

/// Stores `text` from word `position` on, and wraps around at the end of `area`.
template <class Word>
void store_text(std::span<Word> area, std::uint64_t position, std::string_view text) {
  std::size_t at = position % area.size();
  const auto put = [&](std::size_t size) {
    std::uint64_t value = 0;
    std::memcpy(&value, text.data(), size);
    text.remove_prefix(size);
    area[at].store(value, std::memory_order_release);
    at = at + 1 == area.size() ? 0 : at + 1;
  };
  while (text.size() >= word_bytes) {
    put(word_bytes);
  }
  if (!text.empty()) {
    put(text.size());
  }
}

template <class Word>
std::string load_text(std::span<Word> area, std::uint64_t position, std::size_t size_bytes) {
  std::string text(words_for(size_bytes) * word_bytes, '\0');
  std::size_t at = position % area.size();
  for (std::size_t offset = 0; offset < size_bytes; offset += word_bytes) {
    const std::uint64_t value = area[at].load(std::memory_order_acquire);
    std::memcpy(&text[offset], &value, word_bytes);
    at = at + 1 == area.size() ? 0 : at + 1;
  }
  text.resize(size_bytes);
  return text;
}

}  // namespace setcast::shm::detail
