#pragma once

#include "common/directory.hpp"

namespace setcast::test {

using temp_dir = app::temporary_directory;

}  // namespace setcast::test
