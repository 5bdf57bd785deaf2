#pragma once

#include "common/proxy.hpp"

namespace setcast::test {

using app::anyone;
using proxy = app::proxy;

}  // namespace setcast::test
