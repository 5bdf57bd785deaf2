#pragma once

#include <iosfwd>
#include <memory>
#include <string>
#include <string_view>

namespace setcast {

/// An immutable run of bytes. Copies share their storage, and may be used on different threads.
class bytes {
 public:
  bytes() = default;
  bytes(std::string_view text);
  bytes(const char* text) : bytes(std::string_view{text}) {}
  bytes(const std::string& text) : bytes(std::string_view{text}) {}
  /// Takes over a long string's buffer rather than copy it.
  bytes(std::string&& text);

  [[nodiscard]] const char* data() const { return data_.get(); }
  [[nodiscard]] std::size_t size() const { return data_ ? size_ : 0; }
  [[nodiscard]] bool empty() const { return size() == 0; }
  [[nodiscard]] std::string_view view() const { return {data(), size()}; }
  [[nodiscard]] std::string str() const { return std::string{view()}; }

  /// Returns `part`, which must lie within `view()`, without copying it. The result keeps all of this storage
  /// alive.
  [[nodiscard]] bytes share(std::string_view part) const {
    bytes result;
    // NOLINTNEXTLINE(bugprone-suspicious-stringview-data-usage): the size is kept on the next line.
    result.data_ = std::shared_ptr<const char>{data_, part.data()};
    result.size_ = part.size();
    return result;
  }

  friend bool operator==(const bytes& a, const bytes& b) { return a.view() == b.view(); }
  friend auto operator<=>(const bytes& a, const bytes& b) { return a.view() <=> b.view(); }

 private:
  std::shared_ptr<const char> data_;
  std::size_t size_ = 0;
};

std::ostream& operator<<(std::ostream& out, const bytes& value);

}  // namespace setcast
