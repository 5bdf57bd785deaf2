#pragma once

#include "common/socket.hpp"

namespace setcast::test {

using socket = app::socket;

}  // namespace setcast::test
