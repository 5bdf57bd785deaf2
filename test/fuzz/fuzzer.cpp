// libFuzzer's entry points. SETCAST_FUZZ_TARGET names the target, and its seeds go to SETCAST_FUZZ_CORPUS.
#include "targets.hpp"

#include <algorithm>
#include <cstdint>
#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <iostream>

namespace {

using setcast::fuzz::target;

std::string_view setting(const char* name) {
  const char* value = std::getenv(name);  // NOLINT(concurrency-mt-unsafe): nothing changes the environment.
  return value == nullptr ? "" : value;
}

const target& chosen() {
  static const auto all = setcast::fuzz::targets();
  static const auto found = std::ranges::find(all, setting("SETCAST_FUZZ_TARGET"), &target::name);
  if (found == all.end()) {
    std::cerr << "SETCAST_FUZZ_TARGET must name a target of ./run fuzz\n";
    std::_Exit(2);
  }
  return *found;
}

}  // namespace

// NOLINTBEGIN(readability-identifier-naming): libFuzzer fixes these names.
extern "C" int LLVMFuzzerInitialize(int* /*argc*/, char*** /*argv*/) {
  const target& fuzzed = chosen();
  const std::filesystem::path corpus{setting("SETCAST_FUZZ_CORPUS")};
  if (!corpus.empty()) {
    std::filesystem::create_directories(corpus);
    for (std::uint64_t seed = 0; seed < 64; ++seed) {
      std::mt19937_64 random{seed};
      std::ofstream{corpus / ("seed-" + std::to_string(seed)), std::ios::binary} << fuzzed.generate(random);
    }
  }
  return 0;
}

extern "C" int LLVMFuzzerTestOneInput(const char* data, std::size_t size) {
  chosen().feed({data, size});
  return 0;
}
// NOLINTEND(readability-identifier-naming)
