#include <setcast/objects/detail/stored_id.hpp>
#include <setcast/objects/registers.hpp>

namespace setcast {

using detail::register_record;

namespace {

using record_map = detail::cow_map<register_record>;

/// Saves registers in parts. A part is a run of keys, each followed by its record's stored bytes.
class register_reader final : public fifo::checkpoint_reader {
 public:
  explicit register_reader(record_map records) : records_(std::move(records)) {}

  bool next(std::string& part) override {
    constexpr std::size_t part_bytes = std::size_t{64} << 10U;
    while (part.size() < part_bytes) {
      const record_map::item_ptr record = records_.next();
      if (!record) {
        break;
      }
      detail::writer{part}.blob(record->key()).blob(record->stored());
    }
    return !part.empty();
  }

 private:
  record_map::drain records_;
};

/// Reads the end of an update or a record: a flag that says whether there is a value, and then the value.
std::optional<std::string_view> read_value(detail::reader& in) {
  if (in.flag()) {
    return in.rest();
  }
  in.expect_done();
  return std::nullopt;
}

}  // namespace

boost::intrusive_ptr<register_record> register_record::make(std::string_view key, const content& what) {
  std::string head;
  detail::write_id(detail::writer{head}.varint(what.written.date), what.written.id)
      .flag(what.value.has_value());
  const std::string_view value = what.value.value_or("");
  const std::size_t stored_size = head.size() + value.size();

  void* const memory = operator new(sizeof(register_record) + key.size() + stored_size);
  char* text = static_cast<char*>(memory) + sizeof(register_record);
  for (const std::string_view piece : {key, std::string_view{head}, value}) {
    text = std::ranges::copy(piece, text).out;
  }
  return ::new (memory)
      register_record{static_cast<std::uint32_t>(key.size()), static_cast<std::uint32_t>(stored_size)};
}

register_record::content register_record::parse(std::string_view stored) {
  detail::reader in{stored};
  return {{in.varint(), detail::read_id(in)}, read_value(in)};
}

std::optional<std::string_view> register_map::find(std::string_view key) const {
  const register_record* record = records_.find(key);
  return record != nullptr ? register_record::parse(record->stored()).value : std::nullopt;
}

timestamp register_map::written(std::string_view key) const {
  const register_record* record = records_.find(key);
  return record != nullptr ? register_record::parse(record->stored()).written : timestamp{};
}

void register_map::put(std::string_view key, const register_record::content& what) {
  records_.update(key, [&](record_map::item_ptr& record) {
    if (record) {
      const register_record::content old = register_record::parse(record->stored());
      if (old.written >= what.written) {
        return;
      }
      --(old.value ? size_ : tombstones_);
    }
    record = register_record::make(key, what);
    ++(what.value ? size_ : tombstones_);
  });
}

register_map::iterator register_map::begin(std::string_view prefix, std::string_view from) const {
  iterator result;
  result.at_ = records_.seek(std::max(prefix, from));
  result.prefix_ = prefix;
  result.settle();
  return result;
}

register_map::iterator& register_map::iterator::operator++() {
  at_.next();
  settle();
  return *this;
}

/// Moves past any tombstones to the next value, or to the end if no key with the prefix has one.
void register_map::iterator::settle() {
  for (; at_.get() != nullptr && at_.get()->key().starts_with(prefix_); at_.next()) {
    if (const std::optional<std::string_view> value = register_record::parse(at_.get()->stored()).value) {
      current_ = {at_.get()->key(), *value};
      return;
    }
  }
  at_ = {};
}

void codec<register_update>::encode(const register_update& update, std::string& out) {
  constexpr std::size_t fields_bytes = 16;
  const std::string_view value = update.value.value_or("");
  out.reserve(out.size() + update.key.size() + value.size() + fields_bytes);
  detail::writer{out}.blob(update.key).varint(update.date).flag(update.value.has_value()).raw(value);
}

std::optional<register_update> codec<register_update>::decode(std::string_view data) {
  return detail::try_reading<register_update>(data, [](detail::reader& in) {
    const register_update update{in.blob(), in.varint(), read_value(in)};
    // A date near the top of the range is refused. Later dates would wrap, and every later write would lose.
    return (update.date >> 63U) == 0 ? std::optional{update} : std::nullopt;
  });
}

std::unique_ptr<fifo::checkpoint_reader> registers_type::save(const state& registers) {
  return std::make_unique<register_reader>(registers.records_);
}

void registers_type::load(state& registers, std::string_view part) {
  for (detail::reader in{part}; !in.done();) {
    const std::string_view key = in.blob();
    registers.put(key, register_record::parse(in.blob()));
  }
}

}  // namespace setcast
