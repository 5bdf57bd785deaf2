#include <setcast/core/detail/members.hpp>
#include <setcast/core/detail/wire.hpp>

namespace setcast::detail {

void throw_malformed(const char* what) { throw malformed{what}; }

writer& writer::vector(const counts& values) {
  for (const std::uint64_t value : values) {
    varint(value);
  }
  return *this;
}

void reader::expect_done() const {
  if (!done()) {
    throw_malformed("bytes follow the last field");
  }
}

member_id reader::member(std::size_t members) {
  const std::uint64_t value = varint();
  if (value == 0 || value > members) {
    throw_malformed("a member id is out of range");
  }
  return static_cast<member_id>(value);
}

counts reader::vector(std::size_t members) {
  counts values{members};
  for (const member_id origin : all_members(members)) {
    values[origin] = varint();
  }
  return values;
}

}  // namespace setcast::detail
