#pragma once

#include <boost/smart_ptr/intrusive_ptr.hpp>
#include <boost/smart_ptr/intrusive_ref_counter.hpp>

#include <algorithm>
#include <array>
#include <memory>
#include <string_view>
#include <vector>

namespace setcast::detail {

/// An ordered map that is copied in constant time: a B-tree whose copies share their nodes until one is
/// changed. Copies may be used on different threads. Items are reference-counted, have a `key()`, and are
/// never removed.
template <class Item>
class cow_map {
  struct node;
  using node_ptr = boost::intrusive_ptr<node>;

 public:
  using item_ptr = boost::intrusive_ptr<Item>;

  /// Walks the items in the order of their keys. It is valid while its map is unchanged.
  class cursor {
   public:
    /// Returns the present item, or null at the end.
    [[nodiscard]] const Item* get() const {
      return depth_ == 0 ? nullptr : path_[depth_ - 1].at->items[path_[depth_ - 1].index].get();
    }

    void next() {
      step& top = path_[depth_ - 1];
      ++top.index;
      descend(top.at->child(top.index), {});
    }

   private:
    friend cow_map;
    struct step {
      const node* at;
      std::size_t index;
    };

    /// Goes down to the first item under `at` that is not less than `key`, or back up if there is none.
    void descend(const node* at, std::string_view key) {
      for (; at != nullptr; ++depth_) {
        path_[depth_] = {at, key.empty() ? 0 : at->lower_bound(key)};
        at = at->child(path_[depth_].index);
      }
      while (depth_ != 0 && path_[depth_ - 1].index == path_[depth_ - 1].at->size) {
        --depth_;
      }
    }

    /// The way from the root to the present item. It is deep enough for 16^11 items.
    std::array<step, 12> path_{};
    std::size_t depth_ = 0;
  };

  /// Walks the items in order and lets go of them on the way, so that a large copy is not freed all at once.
  class drain {
   public:
    explicit drain(cow_map map) {
      if (map.root_) {
        pending_.push_back({std::move(map.root_), nullptr});
      }
    }

    /// Returns the next item, or null at the end.
    item_ptr next() {
      while (!pending_.empty()) {
        piece top = std::move(pending_.back());
        pending_.pop_back();
        if (top.item) {
          return std::move(top.item);
        }
        for (std::size_t i = top.tree->size + 1; i-- != 0;) {
          if (top.tree->children) {
            pending_.push_back({(*top.tree->children)[i], nullptr});
          }
          if (i != 0) {
            pending_.push_back({nullptr, top.tree->items[i - 1]});
          }
        }
      }
      return nullptr;
    }

   private:
    /// Either a subtree or a single item that is still to come. The last in `pending_` comes first.
    struct piece {
      node_ptr tree;
      item_ptr item;
    };
    std::vector<piece> pending_;
  };

  [[nodiscard]] const Item* find(std::string_view key) const {
    for (const node* at = root_.get(); at != nullptr;) {
      const std::size_t index = at->lower_bound(key);
      if (at->has(index, key)) {
        return at->items[index].get();
      }
      at = at->child(index);
    }
    return nullptr;
  }

  /// Returns a cursor at the first item whose key is not less than `key`.
  [[nodiscard]] cursor seek(std::string_view key) const {
    cursor result;
    result.descend(root_.get(), key);
    return result;
  }

  /// Calls `change(item_ptr&)` with the key's item. If there is none, it is called with null, which it must
  /// replace by an item with that key. It may change an item in place only if the item's `use_count()` is 1,
  /// since otherwise another copy of the map has that item too.
  template <class Function>
  void update(std::string_view key, Function change) {
    if (!root_) {
      root_ = new node;
    } else if (root_->size == capacity) {
      node_ptr above{new node};
      above->children = std::make_unique<child_array>();
      above->children->front() = std::move(root_);
      root_ = std::move(above);
      split(*root_, 0);
    }
    for (node* at = &own(root_);;) {
      const std::size_t index = at->lower_bound(key);
      if (at->has(index, key)) {
        change(at->items[index]);
        return;
      }
      if (!at->children) {
        item_ptr added;
        change(added);
        insert(at->items, at->size++, index, std::move(added));
        return;
      }
      if (at->child(index)->size == capacity) {
        split(*at, index);
      } else {
        at = &own((*at->children)[index]);
      }
    }
  }

 private:
  static constexpr std::size_t capacity = 31;
  using child_array = std::array<node_ptr, capacity + 1>;

  struct node : boost::intrusive_ref_counter<node> {
    std::size_t size = 0;
    std::array<item_ptr, capacity> items;
    /// Child i has the keys between items i - 1 and i. A leaf has no array.
    std::unique_ptr<child_array> children;

    [[nodiscard]] const node* child(std::size_t index) const {
      return children ? (*children)[index].get() : nullptr;
    }
    [[nodiscard]] bool has(std::size_t index, std::string_view key) const {
      return index < size && items[index]->key() == key;
    }
    [[nodiscard]] std::size_t lower_bound(std::string_view key) const {
      const auto before = [key](const item_ptr& item) { return item->key() < key; };
      return static_cast<std::size_t>(std::partition_point(items.data(), items.data() + size, before) -
                                      items.data());
    }
  };

  /// Returns the node ready to be changed, after copying it if another map shares it.
  static node& own(node_ptr& shared) {
    if (shared->use_count() != 1) {
      node_ptr copy{new node};
      copy->size = shared->size;
      copy->items = shared->items;
      if (shared->children) {
        copy->children = std::make_unique<child_array>(*shared->children);
      }
      shared = std::move(copy);
    }
    return *shared;
  }

  template <class Array>
  static void insert(Array& values, std::size_t size, std::size_t index, typename Array::value_type value) {
    std::move_backward(values.data() + index, values.data() + size, values.data() + size + 1);
    values[index] = std::move(value);
  }

  /// Splits a full child in two, and moves its middle item up. The parent must have room for that item.
  static void split(node& parent, std::size_t index) {
    constexpr std::size_t half = capacity / 2;
    node& left = own((*parent.children)[index]);
    node_ptr right{new node};
    if (left.children) {
      right->children = std::make_unique<child_array>();
      std::move(left.children->begin() + half + 1, left.children->end(), right->children->begin());
    }
    std::move(left.items.begin() + half + 1, left.items.end(), right->items.begin());
    left.size = right->size = half;
    insert(*parent.children, parent.size + 1, index + 1, std::move(right));
    insert(parent.items, parent.size++, index, std::move(left.items[half]));
  }

  node_ptr root_;
};

}  // namespace setcast::detail
