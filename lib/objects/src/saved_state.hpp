#pragma once

#include <setcast/objects/detail/registry.hpp>

#include <functional>

/// The objects in a checkpoint. Each part is an object's key, and then its state or a part of that.
namespace setcast::detail {

std::unique_ptr<fifo::checkpoint_reader> save_objects(instance_map objects);

/// `install` swaps the loaded objects with the live ones.
std::unique_ptr<fifo::checkpoint_loader> load_objects(const registry& types,
                                                      std::function<void(instance_map&)> install);

}  // namespace setcast::detail
