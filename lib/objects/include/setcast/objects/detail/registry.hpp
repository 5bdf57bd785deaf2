#pragma once

#include <setcast/objects/detail/instance.hpp>

#include <deque>
#include <mutex>
#include <typeinfo>

namespace setcast::detail {

/// What a member knows of one object type.
struct registered_type {
  std::string name;
  type_tag tag{};
  /// Tells a type that is registered twice from two types that have one name.
  const std::type_info* identity = nullptr;
  /// The state of every object of the type that has had no update.
  boost::intrusive_ptr<const instance> initial;
};

/// The tag of `node::async_broadcast`'s messages, which change no object.
type_tag broadcast_tag();

/// The object types that one member knows. It is thread-safe, and references to its entries stay valid.
class registry {
 public:
  /// Returns the type's entry, and adds it first if it is new. Throws `config_error` if it is new and the
  /// registry is sealed, or if another type has its name.
  template <object_type Type>
  const registered_type& add() {
    if (const registered_type* known = find(typeid(Type))) {
      return *known;
    }
    return add({Type::name(), {}, &typeid(Type), new instance_of<Type>{{}, initial_state<Type>()}});
  }

  /// Refuses new types from now on, because the peers are about to be told the list.
  void seal();
  [[nodiscard]] const registered_type* find(type_tag tag) const;
  [[nodiscard]] std::vector<std::string> names() const;

  /// Asks for objects of unknown types to be left out, where they would otherwise be an error. Their keys are
  /// given to `report`. This must be called before any object is loaded.
  void skip_unknown(std::function<void(std::string_view key)> report) { on_unknown_ = std::move(report); }
  /// Whether to leave the object out. If so, it has been reported.
  [[nodiscard]] bool skips(std::string_view key) const;

  /// Returns the instance in `slot`, ready to be changed. It is created if the slot is empty, and copied if
  /// anything else refers to it. Throws `failure` if its type is unknown.
  instance& writable(instance_map::item_ptr& slot, std::string_view key) const;

 private:
  [[nodiscard]] const registered_type* find(const std::type_info& identity) const;
  const registered_type& add(registered_type type);

  mutable std::mutex mutex_;
  std::deque<registered_type> types_;
  bool sealed_ = false;
  std::function<void(std::string_view key)> on_unknown_;
};

/// Adds the types that every member knows.
void add_built_in_types(registry& types);

}  // namespace setcast::detail
