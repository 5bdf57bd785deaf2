#pragma once

#include <setcast/objects/detail/cow_map.hpp>
#include <setcast/objects/type.hpp>

namespace setcast::detail {

/// Stands for a type in updates and checkpoints: part of the hash of its name.
enum class type_tag : std::uint32_t {};
inline constexpr std::size_t tag_bytes = 4;

type_tag tag_of(std::string_view type_name);
/// An object's key is its type's tag and then its name.
std::string object_key(type_tag tag, std::string_view name);
/// Throws `malformed`.
type_tag tag_in(std::string_view key);

/// One object's state, whatever its type. Only an instance that nothing else refers to is changed.
class instance : public boost::intrusive_ref_counter<instance> {
 public:
  explicit instance(std::string_view key) : key_(key) {}
  instance(const instance&) = delete;
  instance& operator=(const instance&) = delete;
  virtual ~instance() = default;

  [[nodiscard]] std::string_view key() const { return key_; }
  [[nodiscard]] std::string_view name() const { return key().substr(tag_bytes); }

  [[nodiscard]] virtual boost::intrusive_ptr<instance> copy(std::string_view key) const = 0;
  /// Roughly the memory that `copy` takes.
  [[nodiscard]] virtual std::size_t copy_bytes() const = 0;

  [[nodiscard]] virtual bool accepts(std::string_view update) const = 0;
  virtual void apply(std::string_view update, const message_id& id) = 0;
  /// Nothing if the type has no parts.
  [[nodiscard]] virtual std::optional<std::string> part_changed_by(std::string_view update) const = 0;

  /// Appends the whole state to `part`, or else returns a reader of its parts.
  virtual std::unique_ptr<fifo::checkpoint_reader> save(std::string& part) const = 0;
  virtual void load(std::string_view part) = 0;

 private:
  std::string key_;
};

using instance_map = cow_map<instance>;

template <object_type Type>
class instance_of final : public instance {
 public:
  using state_type = typename Type::state;
  using update_type = typename Type::update;

  instance_of(std::string_view key, state_type state) : instance(key), state_(std::move(state)) {}

  [[nodiscard]] const state_type& state() const { return state_; }

 private:
  [[nodiscard]] boost::intrusive_ptr<instance> copy(std::string_view key) const override {
    return new instance_of{key, state_};
  }

  [[nodiscard]] std::size_t copy_bytes() const override {
    if constexpr (saved_in_parts<Type>) {
      return sizeof *this;
    } else {
      return sizeof *this + encoded(state_).size();
    }
  }

  [[nodiscard]] bool accepts(std::string_view update) const override {
    try {
      return codec<update_type>::decode(update).has_value();
    } catch (...) {
      return false;
    }
  }

  void apply(std::string_view update, const message_id& id) override {
    Type::apply(state_, decoded<update_type>(update), id);
  }

  [[nodiscard]] std::optional<std::string> part_changed_by(std::string_view update) const override {
    if constexpr (requires(update_type change) { Type::key_of(change); }) {
      return std::string{Type::key_of(decoded<update_type>(update))};
    } else {
      return std::nullopt;
    }
  }

  std::unique_ptr<fifo::checkpoint_reader> save(std::string& part) const override {
    if constexpr (saved_in_parts<Type>) {
      return Type::save(state_);
    } else {
      codec<state_type>::encode(state_, part);
      return nullptr;
    }
  }

  void load(std::string_view part) override {
    if constexpr (saved_in_parts<Type>) {
      Type::load(state_, part);
    } else {
      state_ = decoded<state_type>(part);
    }
  }

  state_type state_;
};

}  // namespace setcast::detail
