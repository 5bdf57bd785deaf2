#include <setcast/core/counts.hpp>
#include <setcast/core/ids.hpp>

#include <ostream>

namespace setcast {

std::string to_string(member_id id) { return std::to_string(static_cast<std::uint32_t>(id)); }

std::string to_string(const message_id& id) {
  return to_string(id.origin) + '.' + std::to_string(static_cast<std::uint64_t>(id.number)) + '.' +
         std::to_string(id.index);
}

std::string to_string(const counts& vector) {
  std::string text;
  for (const std::uint64_t count : vector) {
    text += text.empty() ? "" : ", ";
    text += std::to_string(count);
  }
  return '[' + text + ']';
}

std::ostream& operator<<(std::ostream& out, member_id id) { return out << to_string(id); }

std::ostream& operator<<(std::ostream& out, sequence_number number) {
  return out << static_cast<std::uint64_t>(number);
}

std::ostream& operator<<(std::ostream& out, const message_id& id) { return out << to_string(id); }
std::ostream& operator<<(std::ostream& out, const counts& vector) { return out << to_string(vector); }

}  // namespace setcast
