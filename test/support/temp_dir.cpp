#include "temp_dir.hpp"

#include <cerrno>
#include <cstdlib>

namespace setcast::test {

temp_dir::temp_dir() {
  std::string name = std::filesystem::temp_directory_path() / "setcast-test-XXXXXX";
  if (::mkdtemp(name.data()) == nullptr) {
    throw std::system_error{errno, std::generic_category(), "cannot make " + name};
  }
  path_ = name;
}

temp_dir::~temp_dir() {
  std::error_code ignored;
  std::filesystem::remove_all(path_, ignored);
}

}  // namespace setcast::test
