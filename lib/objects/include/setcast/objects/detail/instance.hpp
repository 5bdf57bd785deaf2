#pragma once

#include <setcast/objects/detail/cow_map.hpp>
#include <setcast/objects/type.hpp>

#include <functional>

namespace setcast::detail {

/// Stands for a type in updates and checkpoints. It is the low 32 bits of the hash of the type's name.
enum class type_tag : std::uint32_t {};
inline constexpr std::size_t tag_bytes = 4;

type_tag tag_of(std::string_view type_name);
/// An object's key is its type's tag and then its name.
std::string object_key(type_tag tag, std::string_view name);
/// Throws `malformed` if the key is too short to have a tag.
type_tag tag_in(std::string_view key);
inline std::string_view name_in(std::string_view key) { return key.substr(std::min(tag_bytes, key.size())); }

class instance;

/// One object at one instant. It is either an `instance`, which holds the state, or a version (see
/// src/versions.cpp), whose state is worked out only when somebody looks at it.
class object_value : public boost::intrusive_ref_counter<object_value> {
 public:
  explicit object_value(std::string_view key) : key_(key) {}
  object_value(const object_value&) = delete;
  object_value& operator=(const object_value&) = delete;
  virtual ~object_value() = default;

  [[nodiscard]] std::string_view key() const { return key_; }
  [[nodiscard]] std::string_view name() const { return name_in(key_); }

  [[nodiscard]] virtual bool is_instance() const = 0;
  /// Returns the instance that holds this value, which does not change while it is held. Thread-safe.
  [[nodiscard]] virtual boost::intrusive_ptr<const instance> resolve() const = 0;

 private:
  std::string key_;
};

/// Every object that has had an update, by its key.
using instance_map = cow_map<object_value>;

/// One object's state, behind an interface that is the same for every type. An instance is changed only while
/// nothing else refers to it, so whoever holds one may read it on any thread.
class instance : public object_value {
 public:
  using object_value::object_value;

  [[nodiscard]] bool is_instance() const final { return true; }
  [[nodiscard]] boost::intrusive_ptr<const instance> resolve() const final { return this; }

  [[nodiscard]] virtual boost::intrusive_ptr<instance> copy(std::string_view key) const = 0;
  /// Estimates the memory that `copy` would take. It may stop counting once it has reached `enough`.
  [[nodiscard]] virtual std::size_t copy_bytes(std::size_t enough) const = 0;

  /// Whether the type's codec can read the update.
  [[nodiscard]] virtual bool accepts(std::string_view update) const = 0;
  virtual void apply(std::string_view update, const message_id& id) = 0;
  [[nodiscard]] virtual bool apply_may_throw() const = 0;
  /// Returns what the type's `key_of` says of the update, or nothing if the type has no `key_of`.
  [[nodiscard]] virtual std::optional<std::string> part_changed_by(std::string_view update) const = 0;

  /// If the type saves itself in parts, returns a reader of them. Otherwise appends the state to `part`.
  virtual std::unique_ptr<fifo::checkpoint_reader> save(std::string& part) const = 0;
  virtual void load(std::string_view part) = 0;

  /// Whether the state is a container that is saved as one part. The next two functions write and read that
  /// part a few elements at a time, so that a large one does not hold up the member.
  [[nodiscard]] virtual bool piecemeal() const = 0;
  /// Returns a function that appends the next piece each time it is called, and says whether more follow.
  [[nodiscard]] virtual std::function<bool(std::string&)> save_pieces() const = 0;
  /// Adds the elements that are whole in `data`, and returns how many bytes they take.
  virtual std::size_t load_piece(std::string_view data) = 0;
};

/// A type whose state is a container with one of Setcast's own codecs, which can work an element at a time.
template <class Type>
concept saved_piecemeal = !saved_in_parts<Type> &&
                          std::same_as<typename codec<typename Type::state>::piecemeal, typename Type::state>;

/// The instance of one type. It calls the type's functions and codecs.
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

  [[nodiscard]] std::size_t copy_bytes([[maybe_unused]] std::size_t enough) const override {
    if constexpr (requires { requires Type::cheap_to_copy; }) {
      return 0;
    } else if constexpr (saved_in_parts<Type>) {
      std::string part;
      std::size_t total = 0;
      for (const auto parts = Type::save(state_); total < enough && parts->next(part); part.clear()) {
        total += part.size();
      }
      return total;
    } else if constexpr (saved_piecemeal<Type>) {
      // Measuring every element would take as long as a copy, so the first few are taken to be typical.
      std::string part;
      std::string scratch;
      std::size_t sampled = 0;
      for (auto at = state_.begin(); at != state_.end() && sampled < 16; ++at, ++sampled) {
        codec<state_type>::encode_element(*at, scratch, part);
      }
      return state_.size() *
             (sizeof(typename state_type::value_type) + part.size() / std::max<std::size_t>(sampled, 1));
    } else {
      return sizeof state_ + encoded(state_).size();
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
    Type::apply(state_, decoded<update_type>(update, "an update of", name()), id);
  }

  [[nodiscard]] bool apply_may_throw() const override { return !apply_never_throws<Type>; }

  [[nodiscard]] std::optional<std::string> part_changed_by(std::string_view update) const override {
    if constexpr (requires(update_type change) { Type::key_of(change); }) {
      return std::string{Type::key_of(decoded<update_type>(update, "an update of", name()))};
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
      state_ = decoded<state_type>(part, "the state of", name());
    }
  }

  [[nodiscard]] bool piecemeal() const override { return saved_piecemeal<Type>; }

  [[nodiscard]] std::function<bool(std::string&)> save_pieces() const override {
    if constexpr (saved_piecemeal<Type>) {
      return [self = boost::intrusive_ptr{this}, at = state_.begin()](std::string& out) mutable {
        constexpr std::size_t piece_bytes = std::size_t{64} << 10U;
        std::string scratch;
        for (const std::size_t end = out.size() + piece_bytes; at != self->state_.end() && out.size() < end;
             ++at) {
          codec<state_type>::encode_element(*at, scratch, out);
        }
        // If nothing else refers to a set or a map, what has been saved is erased now. Freeing a large one
        // all at once at the end would hold up the member.
        if constexpr (requires { typename state_type::node_type; }) {
          if (self->use_count() == 1) {
            const_cast<state_type&>(self->state_).erase(self->state_.begin(), at);
          }
        }
        return at != self->state_.end();
      };
    } else {
      return nullptr;
    }
  }

  std::size_t load_piece([[maybe_unused]] std::string_view data) override {
    if constexpr (saved_piecemeal<Type>) {
      if (const std::optional<std::size_t> taken_bytes = codec<state_type>::decode_some(data, state_)) {
        return *taken_bytes;
      }
    }
    throw_bad_value("the state of", name());
  }

  state_type state_;
};

/// The state in an instance that is known to be of this type.
template <object_type Type>
const typename Type::state& state_of(const instance& object) {
  return static_cast<const instance_of<Type>&>(object).state();
}

}  // namespace setcast::detail
