#pragma once

#include <setcast/objects/detail/registry.hpp>

#include <functional>

/// Saves the objects to a checkpoint, and loads them from one. Each part of a checkpoint is an object's key,
/// followed by its state, or by one part of its state if the type saves itself in parts.
namespace setcast::detail {

std::unique_ptr<fifo::checkpoint_reader> save_objects(instance_map objects);

/// `install` must swap the loaded objects with the live ones. The loader then frees the old ones bit by bit.
std::unique_ptr<fifo::checkpoint_loader> load_objects(const registry& types,
                                                      std::function<void(instance_map&)> install);

}  // namespace setcast::detail
