#include <setcast/sim/models.hpp>

#include <tuple>

namespace setcast::sim {
namespace {

std::string show(const std::optional<std::string>& value) {
  constexpr std::size_t max_bytes = 40;
  if (!value) {
    return "nothing";
  }
  return '"' + value->substr(0, max_bytes) + (value->size() > max_bytes ? "\"..." : "\"");
}

std::int64_t wrapping_sum(std::int64_t a, std::int64_t b) {
  return static_cast<std::int64_t>(static_cast<std::uint64_t>(a) + static_cast<std::uint64_t>(b));
}

/// Registers, with every pair of a key and a value numbered. Counting who has yet to read and write each
/// value leaves the search almost no choices.
class registers_machine final : public detail::machine {
 public:
  explicit registers_machine(const history<register_model::operation>& calls) {
    add_key("");
    for (const auto& c : calls) {
      accesses_.push_back({c.operation.is_write, {number("", c.operation.value)}});
    }
  }

  explicit registers_machine(const history<snapshot_model::operation>& calls) {
    for (const auto& c : calls) {
      if (c.operation.key) {
        add_key(*c.operation.key);
      }
      for (const auto& [key, value] : c.operation.all) {
        add_key(key);
      }
    }
    for (const auto& c : calls) {
      const auto& op = c.operation;
      accesses_.push_back(op.key ? access{op.access.is_write, {number(*op.key, op.access.value)}}
                                 : access{false, number_all(op.all)});
    }
  }

  void prepare(std::vector<detail::step>& steps) override {
    overwritten_.clear();
    keys_in_use_.clear();
    for (const auto& s : steps) {
      for (const auto v : accesses_[s.index].values) {
        const auto key = values_[v].key;
        values_[v] = {key};
        values_[key] = {key};
        current_[key] = key;
        if (!s.read) {
          keys_in_use_.push_back(key);
        }
      }
    }
    std::ranges::sort(keys_in_use_);
    keys_in_use_.erase(std::ranges::unique(keys_in_use_).begin(), keys_in_use_.end());
    for (const auto& s : steps) {
      for (const auto v : accesses_[s.index].values) {
        ++(s.read ? values_[v].readers : values_[v].writers);
        if (s.read) {
          values_[v].first_read = std::min(values_[v].first_read, s.end.time);
        }
      }
    }
    for (auto& s : steps) {
      if (!s.read) {
        prepare_write(s);
      }
    }
    std::erase_if(
        steps, [&](const detail::step& s) { return !s.required && values_[written(s.index)].readers == 0; });
  }

  bool apply(std::size_t index) override {
    const auto& a = accesses_[index];
    if (!a.is_write) {
      if (!std::ranges::all_of(a.values, [&](std::size_t v) { return is_current(v); })) {
        return false;
      }
      for (const auto v : a.values) {
        --values_[v].readers;
      }
      return true;
    }
    const auto v = written(index);
    auto& current = current_[values_[v].key];
    // A value that someone has yet to read must stay, unless it can be written again.
    if (values_[current].readers != 0 && values_[current].writers == 0) {
      return false;
    }
    --values_[v].writers;
    overwritten_.push_back(std::exchange(current, v));
    return true;
  }

  void undo(std::size_t index) override {
    const auto& a = accesses_[index];
    for (const auto v : a.values) {
      ++(a.is_write ? values_[v].writers : values_[v].readers);
    }
    if (a.is_write) {
      current_[values_[written(index)].key] = overwritten_.back();
      overwritten_.pop_back();
    }
  }

  std::uint64_t fingerprint() const override {
    std::uint64_t sum = 0;
    for (const auto key : keys_in_use_) {
      sum ^= values_[current_[key]].readers == 0 ? 0 : detail::scatter(current_[key]);
    }
    return sum;
  }

  bool harmless(std::size_t update) const override {
    const auto& v = values_[written(update)];
    return v.readers == 0 && values_[current_[v.key]].readers == 0;
  }

  /// A write that nothing waits for can always be put off until just before its first reader.
  bool needed(std::size_t update, std::span<const std::size_t> reads) const override {
    const auto v = written(update);
    return !is_current(v) && std::ranges::any_of(reads, [&](std::size_t read) {
      return std::ranges::find(accesses_[read].values, v) != accesses_[read].values.end();
    });
  }

 private:
  struct access {
    bool is_write = false;
    std::vector<std::size_t> values;
  };

  /// Value number k, for each key number k, is that key's absence.
  struct value_use {
    std::size_t key = 0;
    std::size_t readers = 0;
    std::size_t writers = 0;
    std::int64_t first_read = std::numeric_limits<std::int64_t>::max();
  };

  void add_key(const std::string& key) {
    if (keys_.try_emplace(key, keys_.size()).second) {
      values_.push_back({current_.size()});
      current_.push_back(current_.size());
    }
  }

  std::size_t number(const std::string& key, const std::optional<std::string>& value) {
    const auto k = keys_.at(key);
    if (!value) {
      return k;
    }
    const auto [place, added] = numbers_.try_emplace({k, *value}, values_.size());
    if (added) {
      values_.push_back({k});
    }
    return place->second;
  }

  std::vector<std::size_t> number_all(const snapshot_model::state& all) {
    std::vector<std::size_t> numbers;
    numbers.reserve(keys_.size());
    for (const auto& [key, absent] : keys_) {
      const auto found = all.find(key);
      numbers.push_back(found == all.end() ? absent : number(key, found->second));
    }
    return numbers;
  }

  void prepare_write(detail::step& s) const {
    s.kind = written(s.index);
    const auto& v = values_[s.kind];
    if (v.writers == 1 && v.readers != 0 && s.kind != v.key) {
      s.required = true;
      s.urgency = std::min(s.urgency, v.first_read);
    }
  }

  std::size_t written(std::size_t index) const { return accesses_[index].values.front(); }
  bool is_current(std::size_t v) const { return current_[values_[v].key] == v; }

  std::map<std::string, std::size_t> keys_;
  std::map<std::pair<std::size_t, std::string>, std::size_t> numbers_;
  std::vector<access> accesses_;
  std::vector<value_use> values_;
  std::vector<std::size_t> keys_in_use_;
  std::vector<std::size_t> current_;
  std::vector<std::size_t> overwritten_;
};

/// A counter that only grows is read in the order of the values, and no add may pass the next of them.
class counter_machine final : public detail::machine {
 public:
  explicit counter_machine(const history<counter_model::operation>& calls) : calls_{&calls} {}

  void prepare(std::vector<detail::step>& steps) override {
    value_ = 0;
    reads_.clear();
    reads_done_ = 0;
    grows_ = true;
    separate_bits_ = true;
    std::int64_t total = 0;
    std::map<std::int64_t, std::size_t> kinds;
    for (auto& s : steps) {
      const auto value = at(s.index).value;
      if (s.read) {
        reads_.push_back(value);
        continue;
      }
      s.kind = kinds.try_emplace(value, kinds.size()).first->second;
      separate_bits_ = separate_bits_ && (total & value) == 0;
      total = wrapping_sum(total, value);
      grows_ = grows_ && value >= 0 && total >= 0;
    }
    std::ranges::sort(reads_);
    if (grows_) {
      hurry_adds_before_low_reads(steps);
    }
  }

  bool apply(std::size_t index) override {
    const auto& op = at(index);
    if (!op.is_add) {
      const bool fits = op.value == value_ && (!grows_ || op.value == reads_[reads_done_]);
      reads_done_ += fits ? 1 : 0;
      return fits;
    }
    const auto sum = wrapping_sum(value_, op.value);
    if (grows_ && reads_done_ < reads_.size()) {
      const auto next = reads_[reads_done_];
      if (sum > next || (separate_bits_ && (sum & ~next) != 0)) {
        return false;
      }
    }
    value_ = sum;
    return true;
  }

  void undo(std::size_t index) override {
    if (at(index).is_add) {
      value_ = wrapping_sum(wrapping_sum(value_, ~at(index).value), 1);
    } else {
      --reads_done_;
    }
  }

  std::uint64_t fingerprint() const override { return static_cast<std::uint64_t>(value_); }

  bool harmless(std::size_t update) const override {
    return reads_done_ == reads_.size() || (grows_ && separate_bits_) || at(update).value == 0;
  }

  /// Adds commute, so one that nothing waits for can be put off until just before a read.
  bool needed(std::size_t /*update*/, std::span<const std::size_t> reads) const override {
    return std::ranges::any_of(
        reads, [&](std::size_t read) { return !grows_ || at(read).value == reads_[reads_done_]; });
  }

 private:
  const counter_model::operation& at(std::size_t index) const { return (*calls_)[index].operation; }

  /// An add's urgency becomes the lowest value among the reads that must follow it.
  void hurry_adds_before_low_reads(std::vector<detail::step>& steps) const {
    std::vector<detail::step*> latest_first;
    latest_first.reserve(steps.size());
    for (auto& s : steps) {
      latest_first.push_back(&s);
    }
    std::ranges::sort(latest_first, std::greater{}, [](const detail::step* s) {
      return std::tuple{s->read ? s->start : s->end, !s->read};
    });
    std::map<std::size_t, std::int64_t> lowest;
    for (auto* s : latest_first) {
      auto& low = lowest.try_emplace(s->lane, std::numeric_limits<std::int64_t>::max()).first->second;
      low = s->read ? std::min(low, at(s->index).value) : low;
      s->urgency = low;
    }
  }

  const history<counter_model::operation>* calls_;
  std::int64_t value_ = 0;
  std::vector<std::int64_t> reads_;
  std::size_t reads_done_ = 0;
  bool grows_ = true;
  /// No two amounts share a bit, so a read names the adds that came before it.
  bool separate_bits_ = true;
};

}  // namespace

bool register_model::step(state& value, const operation& op) {
  if (op.is_write) {
    value = op.value;
  }
  return value == op.value;
}

std::string register_model::describe(const operation& op) {
  if (!op.is_write) {
    return "read " + show(op.value);
  }
  return op.value ? "write " + show(op.value) : "erase";
}

bool snapshot_model::step(state& registers, const operation& op) {
  if (!op.key) {
    return registers == op.all;
  }
  if (!op.access.is_write) {
    const auto found = registers.find(*op.key);
    return found == registers.end() ? !op.access.value : op.access.value == found->second;
  }
  if (op.access.value) {
    registers[*op.key] = *op.access.value;
  } else {
    registers.erase(*op.key);
  }
  return true;
}

std::string snapshot_model::describe(const operation& op) {
  if (op.key) {
    return *op.key + ": " + register_model::describe(op.access);
  }
  std::string text;
  for (const auto& [key, value] : op.all) {
    text += (text.empty() ? "" : ", ") + key + ": " + show(value);
  }
  return "read all {" + text + '}';
}

bool counter_model::step(state& value, const operation& op) {
  if (op.is_add) {
    value = wrapping_sum(value, op.value);
  }
  return op.is_add || value == op.value;
}

std::string counter_model::describe(const operation& op) {
  return (op.is_add ? "add " : "read ") + std::to_string(op.value);
}

namespace detail {

std::unique_ptr<machine> make_machine(model_tag<register_model> /*tag*/,
                                      const history<register_model::operation>& calls) {
  return std::make_unique<registers_machine>(calls);
}

std::unique_ptr<machine> make_machine(model_tag<snapshot_model> /*tag*/,
                                      const history<snapshot_model::operation>& calls) {
  return std::make_unique<registers_machine>(calls);
}

std::unique_ptr<machine> make_machine(model_tag<counter_model> /*tag*/,
                                      const history<counter_model::operation>& calls) {
  return std::make_unique<counter_machine>(calls);
}

}  // namespace detail
}  // namespace setcast::sim
