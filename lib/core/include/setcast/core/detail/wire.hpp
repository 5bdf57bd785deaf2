#pragma once

#include <setcast/core/counts.hpp>
#include <setcast/core/ids.hpp>

#include <stdexcept>
#include <string>
#include <string_view>
#include <type_traits>

/// The building blocks of every wire and storage format.
namespace setcast::detail {

class malformed : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

[[noreturn]] void throw_malformed(const char* what);

/// How many bytes `writer::varint` takes.
constexpr std::size_t varint_bytes(std::uint64_t value) {
  std::size_t size = 1;
  for (; value >= 0x80; value >>= 7U) {
    ++size;
  }
  return size;
}

/// Appends to a string.
class writer {
 public:
  explicit writer(std::string& out) : out_(&out) {}

  writer& byte(std::uint8_t value) {
    out_->push_back(static_cast<char>(value));
    return *this;
  }
  writer& flag(bool value) { return byte(value ? 1 : 0); }

  /// Seven bits to a byte, lowest first.
  writer& varint(std::uint64_t value) {
    for (; value >= 0x80; value >>= 7U) {
      byte(static_cast<std::uint8_t>(value | 0x80U));
    }
    return byte(static_cast<std::uint8_t>(value));
  }

  /// The low `width` bytes, lowest first.
  writer& fixed(std::uint64_t value, std::size_t width = 8) {
    for (std::size_t i = 0; i < width; ++i) {
      byte(static_cast<std::uint8_t>(value >> (8 * i)));
    }
    return *this;
  }

  writer& raw(std::string_view data) {
    out_->append(data);
    return *this;
  }
  /// The size, and then the bytes.
  writer& blob(std::string_view data) { return varint(data.size()).raw(data); }
  writer& member(member_id id) { return varint(static_cast<std::uint32_t>(id)); }
  /// An id of a type of its own, as a number.
  template <class Id>
    requires std::is_enum_v<Id>
  writer& id(Id value) {
    return varint(static_cast<std::uint64_t>(value));
  }
  writer& vector(const counts& values);

 private:
  std::string* out_;
};

/// Reads what `writer` wrote. Throws `malformed` rather than read past the end.
class reader {
 public:
  explicit reader(std::string_view data) : data_(data) {}

  [[nodiscard]] bool done() const { return data_.empty(); }
  void expect_done() const;

  std::string_view raw(std::uint64_t size) {
    if (size > data_.size()) {
      throw_malformed("a field is cut short");
    }
    const std::string_view result = data_.substr(0, size);
    data_.remove_prefix(size);
    return result;
  }

  std::uint8_t byte() { return static_cast<std::uint8_t>(raw(1).front()); }
  bool flag() { return byte() != 0; }

  std::uint64_t varint() {
    std::uint64_t value = 0;
    for (unsigned shift = 0; shift < 64; shift += 7) {
      const std::uint8_t next = byte();
      value |= std::uint64_t{next & 0x7fU} << shift;
      // The tenth byte has room for one bit.
      if (next < (shift == 63 ? 2 : 0x80)) {
        return value;
      }
    }
    throw_malformed("a number is too long");
  }

  std::uint64_t fixed(std::size_t width = 8) {
    std::uint64_t value = 0;
    unsigned shift = 0;
    for (const char next : raw(width)) {
      value |= std::uint64_t{static_cast<std::uint8_t>(next)} << shift;
      shift += 8;
    }
    return value;
  }

  std::string_view blob() { return raw(varint()); }
  std::string_view rest() { return raw(data_.size()); }
  /// These two need the size of the cluster, which the bytes do not give.
  member_id member(std::size_t members);
  counts vector(std::size_t members);

 private:
  std::string_view data_;
};

}  // namespace setcast::detail
