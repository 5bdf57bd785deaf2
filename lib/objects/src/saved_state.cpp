#include "saved_state.hpp"

namespace setcast::detail {
namespace {

class object_reader final : public fifo::checkpoint_reader {
 public:
  explicit object_reader(instance_map objects) : objects_(std::move(objects)) {}

  bool next(std::string& part) override {
    while (true) {
      if (pieces_) {
        piece_.clear();
        if (pieces_->next(piece_)) {
          writer{part}.blob(key_).raw(piece_);
          return true;
        }
        pieces_.reset();
      }
      const instance_map::item_ptr object = objects_.next();
      if (!object) {
        return false;
      }
      writer{part}.blob(object->key());
      pieces_ = object->save(part);
      if (!pieces_) {
        return true;
      }
      key_ = object->key();
      part.clear();
    }
  }

 private:
  instance_map::drain objects_;
  /// Of an object that is saved in parts.
  std::unique_ptr<fifo::checkpoint_reader> pieces_;
  std::string key_;
  std::string piece_;
};

class object_loader final : public fifo::checkpoint_loader {
 public:
  object_loader(const registry& types, std::function<void(instance_map&)> install)
      : types_(&types), install_(std::move(install)) {}

  void add(std::string_view part) override {
    reader in{part};
    const std::string_view key = in.blob();
    objects_.update(key, [&](instance_map::item_ptr& slot) { types_->writable(slot, key).load(in.rest()); });
  }

  void install(const counts& /*cut*/) override { install_(objects_); }

  /// Saving lets go of a state as it goes, so that is how a large one is freed piece by piece.
  bool clean_up() override {
    constexpr std::size_t bytes_in_a_turn = std::size_t{512} << 10U;
    constexpr std::size_t part_overhead_bytes = 64;
    if (!remains_) {
      remains_.emplace(std::move(objects_));
    }
    std::string part;
    for (std::size_t freed = 0; freed < bytes_in_a_turn; freed += part.size() + part_overhead_bytes) {
      part.clear();
      if (!remains_->next(part)) {
        return false;
      }
    }
    return true;
  }

 private:
  const registry* types_;
  std::function<void(instance_map&)> install_;
  instance_map objects_;
  std::optional<object_reader> remains_;
};

}  // namespace

std::unique_ptr<fifo::checkpoint_reader> save_objects(instance_map objects) {
  return std::make_unique<object_reader>(std::move(objects));
}

std::unique_ptr<fifo::checkpoint_loader> load_objects(const registry& types,
                                                      std::function<void(instance_map&)> install) {
  return std::make_unique<object_loader>(types, std::move(install));
}

}  // namespace setcast::detail
