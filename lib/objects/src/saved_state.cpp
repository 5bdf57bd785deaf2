#include "saved_state.hpp"

namespace setcast::detail {
namespace {

/// Saves the objects one after another, and lets go of each when it is done with it.
class object_reader final : public fifo::checkpoint_reader {
 public:
  explicit object_reader(instance_map objects) : objects_(std::move(objects)) {}

  bool next(std::string& part) override {
    const bool any = next_piece(part);
    while (part_goes_on()) {
      next_piece(part);
    }
    return any;
  }

  bool next_piece(std::string& piece) override {
    while (!pieces_) {
      if (parts_) {
        part_.clear();
        if (parts_->next(part_)) {
          writer{piece}.blob(key_).raw(part_);
          return true;
        }
        parts_.reset();
      }
      const instance_map::item_ptr next = objects_.next();
      if (!next) {
        return false;
      }
      const auto object = next->resolve();
      writer{piece}.blob(object->key());
      if (object->piecemeal()) {
        pieces_ = object->save_pieces();
      } else if (parts_ = object->save(piece); parts_) {
        key_ = object->key();
        piece.clear();
      } else {
        return true;
      }
    }
    if (!pieces_(piece)) {
      pieces_ = nullptr;
    }
    return true;
  }

  [[nodiscard]] bool part_goes_on() const override { return pieces_ != nullptr; }

 private:
  instance_map::drain objects_;
  /// Makes the rest of the present object's one part, if that is made piece by piece.
  std::function<bool(std::string&)> pieces_;
  /// Makes the rest of the present object's parts, if it has several. Each is given `key_` in front.
  std::unique_ptr<fifo::checkpoint_reader> parts_;
  std::string key_;
  std::string part_;
};

/// Builds a new map of objects beside the live one.
class object_loader final : public fifo::checkpoint_loader {
 public:
  object_loader(const registry& types, std::function<void(instance_map&)> install)
      : types_(&types), install_(std::move(install)) {}

  void add(std::string_view part) override {
    if (instance* const object = std::exchange(unfinished_, nullptr)) {
      if (object->load_piece(part) != part.size()) {
        throw_bad_value("the state of", object->name());
      }
      return;
    }
    reader in{part};
    if (instance* const object = object_for(in.blob())) {
      object->load(in.rest());
    }
  }

  std::size_t add_start(std::string_view start) override {
    if (unfinished_ != nullptr) {
      return unfinished_->load_piece(start);
    }
    reader in{start};
    std::string_view key;
    try {
      key = in.blob();
    } catch (const malformed&) {
      // Not even the key has arrived whole yet.
      return 0;
    }
    instance* const object = object_for(key);
    if (object == nullptr || !object->piecemeal()) {
      return 0;
    }
    // The part replaces the initial state, which need not be empty.
    object->load({});
    unfinished_ = object;
    const std::string_view elements = in.rest();
    return start.size() - elements.size() + object->load_piece(elements);
  }

  void install(const counts& /*cut*/) override { install_(objects_); }

  /// Frees some of the objects that are left here. It does so by saving them and dropping the result, because
  /// saving already knows how to let go of a large state piece by piece.
  bool clean_up() override {
    constexpr std::size_t bytes_in_a_turn = std::size_t{512} << 10U;
    constexpr std::size_t part_overhead_bytes = 64;
    if (!remains_) {
      remains_.emplace(std::move(objects_));
    }
    std::string part;
    for (std::size_t freed = 0; freed < bytes_in_a_turn; freed += part.size() + part_overhead_bytes) {
      part.clear();
      if (!remains_->next_piece(part)) {
        return false;
      }
    }
    return true;
  }

 private:
  /// Returns the object to load into, or null if its type is unknown and such objects are left out.
  instance* object_for(std::string_view key) {
    instance* object = nullptr;
    if (!types_->skips(key)) {
      objects_.update(key, [&](instance_map::item_ptr& slot) { object = &types_->writable(slot, key); });
    }
    return object;
  }

  const registry* types_;
  std::function<void(instance_map&)> install_;
  instance_map objects_;
  /// The object whose part is arriving in pieces, if `add_start` has taken the first of them.
  instance* unfinished_ = nullptr;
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
