#pragma once

#include <setcast/objects/detail/cow_map.hpp>
#include <setcast/objects/type.hpp>

#include <iterator>
#include <map>

namespace setcast {

struct registers_type;

namespace detail {

/// One register. To save memory it is a single allocation: this header, then the key, and then the timestamp
/// and the value in the form that they have in a checkpoint.
class register_record : public boost::intrusive_ref_counter<register_record> {
 public:
  struct content {
    timestamp written;
    /// An erased register has no value. Its record stays, as a tombstone.
    std::optional<std::string_view> value;
  };

  static boost::intrusive_ptr<register_record> make(std::string_view key, const content& what);

  [[nodiscard]] std::string_view key() const { return {text(), key_size_}; }
  [[nodiscard]] std::string_view stored() const { return {text() + key_size_, stored_size_}; }
  /// Takes apart what `stored()` gives. Throws `malformed`.
  static content parse(std::string_view stored);

  /// A record is larger than its class, so it must not be freed by a `delete` that is told the class's size.
  static void* operator new(std::size_t size) { return ::operator new(size); }
  static void operator delete(void* memory) { ::operator delete(memory); }

 private:
  register_record(std::uint32_t key_size, std::uint32_t stored_size)
      : key_size_(key_size), stored_size_(stored_size) {}
  [[nodiscard]] const char* text() const { return reinterpret_cast<const char*>(this) + sizeof *this; }

  std::uint32_t key_size_;
  std::uint32_t stored_size_;
};

}  // namespace detail

/// The registers of one snapshot object, as bytes. A copy takes constant time because it shares the memory,
/// and a change to one copy does not show in another.
class register_map {
 public:
  /// Yields `std::pair{key, value}` in the order of the keys' bytes. Both live as long as the map.
  class iterator {
   public:
    using value_type = std::pair<std::string_view, std::string_view>;
    using difference_type = std::ptrdiff_t;

    const value_type& operator*() const { return current_; }
    const value_type* operator->() const { return &current_; }
    iterator& operator++();
    void operator++(int) { ++*this; }
    bool operator==(std::default_sentinel_t /*end*/) const { return at_.get() == nullptr; }

   private:
    friend register_map;
    void settle();

    detail::cow_map<detail::register_record>::cursor at_;
    std::string prefix_;
    value_type current_;
  };

  [[nodiscard]] std::optional<std::string_view> find(std::string_view key) const;
  /// The timestamp of the key's last write or erasure. It is zero if there was none.
  [[nodiscard]] timestamp written(std::string_view key) const;

  /// Runs through the keys that begin with `prefix`, starting at `from` if that is later.
  [[nodiscard]] iterator begin(std::string_view prefix = {}, std::string_view from = {}) const;
  [[nodiscard]] std::default_sentinel_t end() const { return {}; }

  /// How many keys have a value.
  [[nodiscard]] std::size_t size() const { return size_; }
  /// How many erased keys are remembered, so that a delayed write cannot bring them back.
  [[nodiscard]] std::size_t tombstones() const { return tombstones_; }

 private:
  friend registers_type;
  /// Stores the value or the tombstone, unless the key already has a timestamp that is at least as late.
  void put(std::string_view key, const detail::register_record::content& what);

  detail::cow_map<detail::register_record> records_;
  std::size_t size_ = 0;
  std::size_t tombstones_ = 0;
};

/// A write, or an erasure if it has no value. It borrows its key and value. Its date must be below 2^63.
struct register_update {
  std::string_view key;
  std::uint64_t date = 0;
  std::optional<std::string_view> value;
};

template <>
struct codec<register_update> {
  static void encode(const register_update& update, std::string& out);
  static std::optional<register_update> decode(std::string_view data);
};

/// The type of every `snapshot<T>`, whatever T is.
struct registers_type {
  using state = register_map;
  using update = register_update;
  static constexpr bool cheap_to_copy = true;

  static std::string name() { return "setcast.registers"; }
  static std::string_view key_of(const update& write) { return write.key; }

  /// The latest date wins, and the message's id breaks a tie, so the order of the updates does not matter.
  static void apply(state& registers, const update& write, const message_id& id) {
    registers.put(write.key, {{write.date, id}, write.value});
  }

  static std::unique_ptr<fifo::checkpoint_reader> save(const state& registers);
  static void load(state& registers, std::string_view part);
};

/// The registers under one prefix at one instant. It never changes, costs nothing to copy, and may be used on
/// any thread. Values are decoded as they are read: one that is not a T throws `failure` with
/// `errc::bad_value`, which names its key.
template <encodable T>
class snapshot_view {
 public:
  /// Yields `std::pair<std::string_view, T>` in the order of the keys' bytes.
  class iterator {
   public:
    using value_type = std::pair<std::string_view, T>;
    using difference_type = std::ptrdiff_t;

    iterator() = default;
    explicit iterator(register_map::iterator at) : at_(std::move(at)) {}

    value_type operator*() const {
      return {at_->first, detail::decoded<T>(at_->second, "the register", at_->first)};
    }
    iterator& operator++() {
      ++at_;
      return *this;
    }
    void operator++(int) { ++at_; }
    bool operator==(std::default_sentinel_t end) const { return at_ == end; }

   private:
    register_map::iterator at_;
  };

  snapshot_view() = default;
  explicit snapshot_view(register_map registers, bytes prefix = {})
      : registers_(std::move(registers)), prefix_(std::move(prefix)) {}

  [[nodiscard]] std::optional<T> get(std::string_view key) const {
    const auto value = key.starts_with(prefix_.view()) ? registers_.find(key) : std::nullopt;
    return value ? std::optional<T>{detail::decoded<T>(*value, "the register", key)} : std::nullopt;
  }
  [[nodiscard]] bool contains(std::string_view key) const {
    return key.starts_with(prefix_.view()) && registers_.find(key).has_value();
  }

  [[nodiscard]] iterator begin() const { return iterator{registers_.begin(prefix_.view())}; }
  [[nodiscard]] std::default_sentinel_t end() const { return {}; }
  [[nodiscard]] bool empty() const { return begin() == end(); }
  /// How many registers there are. With a prefix, this counts them one by one.
  [[nodiscard]] std::size_t size() const {
    return prefix_.empty() ? registers_.size()
                           : static_cast<std::size_t>(std::ranges::distance(begin(), end()));
  }

  [[nodiscard]] std::map<std::string, T> to_map() const {
    std::map<std::string, T> result;
    for (auto&& [key, value] : *this) {
      result.emplace_hint(result.end(), key, std::move(value));
    }
    return result;
  }

 private:
  register_map registers_;
  bytes prefix_;
};

}  // namespace setcast
