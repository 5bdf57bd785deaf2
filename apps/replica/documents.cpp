#include "documents.hpp"

#include "common/json_text.hpp"

#include <setcast/objects/counter.hpp>
#include <setcast/objects/lattices.hpp>
#include <setcast/objects/registers.hpp>
#include <setcast/objects/watch_event.hpp>

#include <map>

namespace setcast::replica {
namespace {

using set_type = lattice_type<set_lattice<std::string>>;
using element_set = set_type::state;

constexpr std::size_t piece_bytes = std::size_t{32} << 10U;

void separate(std::string& out) {
  if (!out.empty() && out.back() != '{' && out.back() != '[') {
    out += ", ";
  }
}

void append_key(std::string& out, std::string_view key) {
  separate(out);
  app::append_json_string(out, key);
  out += ": ";
}

class snapshot_stream final : public document_stream {
 public:
  snapshot_stream(view state, snapshot_options options)
      : state_(std::move(state)), options_(std::move(options)) {}

  bool append_next(std::string& out) override {
    end_ = out.size() + piece_bytes;
    if (part_ == part::start) {
      open(out, options_.mark_as_reset ? R"({"reset": true, "registers": {)" : R"({"registers": {)",
           part::registers);
    }
    if (part_ == part::registers && append_registers(out)) {
      open(out, R"(}, "counters": {)", part::counters);
    }
    if (part_ == part::counters && append_objects<counter_type>(out)) {
      open(out, R"(}, "sets": {)", part::sets);
    }
    if (part_ == part::sets && append_objects<set_type>(out)) {
      out += "}}";
      return false;
    }
    return true;
  }

 private:
  enum class part : std::uint8_t { start, registers, counters, sets };

  void open(std::string& out, std::string_view text, part next) {
    out += text;
    part_ = next;
    from_.clear();
    listed_ = 0;
  }

  /// Writes the key, unless the piece is full; then the next piece begins with it.
  bool begin_entry(std::string& out, std::string_view key) {
    if (out.size() >= end_) {
      from_ = key;
      return false;
    }
    out += listed_++ == 0 ? "" : ", ";
    app::append_json_string(out, key);
    out += ": ";
    return true;
  }

  // These return whether they got to the end.
  bool append_registers(std::string& out) {
    const register_map* registers = state_.find<registers_type>(registers_name);
    if (registers == nullptr) {
      return true;
    }
    for (auto at = registers->begin(options_.prefix, from_);
         at != registers->end() && listed_ < options_.limit; ++at) {
      if (!begin_entry(out, at->first)) {
        return false;
      }
      app::append_json_bytes(out, at->second);
    }
    return true;
  }

  template <class Type>
  bool append_objects(std::string& out) {
    bool finished = true;
    const auto visit = [&](std::string_view name, const typename Type::state& value) {
      finished = (element_ || begin_entry(out, name)) && append_value(out, value);
      if (!finished) {
        from_ = name;
      }
      return finished && listed_ < options_.limit;
    };
    state_.for_each<Type>(options_.prefix, visit, std::string{from_});
    return finished;
  }

  bool append_value(std::string& out, std::int64_t counter) {
    out += std::to_string(counter);
    return true;
  }

  bool append_value(std::string& out, const element_set& elements) {
    if (!element_) {
      out += '[';
      element_ = elements.begin();
      elements_listed_ = 0;
    }
    for (auto& at = *element_; at != elements.end() && elements_listed_ < options_.element_limit; ++at) {
      if (out.size() >= end_) {
        return false;
      }
      out += elements_listed_++ == 0 ? "" : ", ";
      app::append_json_bytes(out, *at);
    }
    out += ']';
    element_.reset();
    return true;
  }

  view state_;
  snapshot_options options_;

  part part_ = part::start;
  std::size_t end_ = 0;
  std::string from_;
  std::size_t listed_ = 0;
  /// Set while a piece ends in the middle of the set that `from_` names.
  std::optional<element_set::const_iterator> element_;
  std::size_t elements_listed_ = 0;
};

enum class kind : std::uint8_t { a_register, counter, set, foreign };

/// A member that embeds the library may hold objects that the replica does not serve.
kind kind_of(const change& what) {
  static const std::string registers = registers_type::name();
  static const std::string counters = counter_type::name();
  static const std::string sets = set_type::name();
  if (what.type == registers) {
    return what.name == registers_name ? kind::a_register : kind::foreign;
  }
  if (what.type == counters) {
    return kind::counter;
  }
  return what.type == sets ? kind::set : kind::foreign;
}

/// The members of a JSON object that gives, for each set under `prefix`, the elements of the event's adds.
std::string additions_in(const watch_event& event, std::string_view prefix) {
  std::map<std::string_view, element_set> added;
  for (const delivered_update& each : event.updates) {
    if (kind_of(each.target) == kind::set && each.target.name.starts_with(prefix)) {
      added[each.target.name].merge(codec<element_set>::decode(each.data.view()).value());
    }
  }
  std::string out;
  for (const auto& [name, elements] : added) {
    append_key(out, name);
    append_elements(out, elements);
  }
  return out;
}

template <class Numbers>
std::string number_list(const Numbers& numbers) {
  std::string out = "[";
  for (const auto number : numbers) {
    separate(out);
    out += std::to_string(static_cast<std::uint64_t>(number));
  }
  return out + ']';
}

std::string_view storage_of(const settings& chosen) {
  if (!chosen.shm_file.empty()) {
    return "shm";
  }
  return chosen.data_dir.empty() ? "memory" : "journal";
}

}  // namespace

std::unique_ptr<document_stream> stream_snapshot(const view& state, snapshot_options options) {
  return std::make_unique<snapshot_stream>(state, std::move(options));
}

std::string changes_document(const watch_event& event, std::string_view prefix, bool added_only) {
  std::string registers;
  std::string counters;
  std::string sets;
  for (const change& each : event.changes) {
    const kind what = kind_of(each);
    if (!(what == kind::a_register ? each.key : each.name).starts_with(prefix)) {
      continue;
    }
    if (what == kind::a_register) {
      append_key(registers, each.key);
      if (const auto value = event.state.find<registers_type>(registers_name)->find(each.key)) {
        app::append_json_bytes(registers, *value);
      } else {
        registers += "null";
      }
    } else if (what == kind::counter) {
      append_key(counters, each.name);
      counters += std::to_string(*event.state.find<counter_type>(each.name));
    } else if (what == kind::set && !added_only) {
      append_key(sets, each.name);
      append_elements(sets, *event.state.find<set_type>(each.name));
    }
  }
  const std::string added = added_only ? additions_in(event, prefix) : "";
  if (registers.empty() && counters.empty() && sets.empty() && added.empty()) {
    return {};
  }
  return R"({"registers": {)" + std::move(registers) + R"(}, "counters": {)" + counters + R"(}, "sets": {)" +
         sets + (added_only ? R"(}, "added": {)" + added : "") + "}}";
}

std::string deliveries_document(const watch_event& event, bool with_updates) {
  if (event.broadcasts.empty() && (!with_updates || event.changes.empty())) {
    return {};
  }
  std::string out = R"({"messages": [)";
  for (const fifo::message& message : event.broadcasts) {
    separate(out);
    out += R"({"id": ")" + to_string(message.id) + R"(", "data": )";
    app::append_json_bytes(out, message.data.view());
    out += '}';
  }
  if (with_updates) {
    constexpr std::array<std::string_view, 3> names{"register", "counter", "set"};
    out += R"(], "updates": [)";
    for (const change& each : event.changes) {
      if (const kind what = kind_of(each); what != kind::foreign) {
        separate(out);
        out += R"({"type": ")";
        out += names.at(static_cast<std::size_t>(what));
        out += R"(", "name": )";
        app::append_json_string(out, what == kind::a_register ? each.key : each.name);
        out += '}';
      }
    }
  }
  return std::move(out) + "]}";
}

void append_elements(std::string& out, const std::set<std::string>& elements) {
  out += '[';
  for (const std::string& element : elements) {
    separate(out);
    app::append_json_bytes(out, element);
  }
  out += ']';
}

std::string status_document(const setcast::status& now, const settings& chosen) {
  std::string out = "{";
  const auto literal = [&out](std::string_view key, std::string_view value) {
    append_key(out, key);
    out += value;
  };
  const auto text = [&out](std::string_view key, std::string_view value) {
    append_key(out, key);
    app::append_json_string(out, value);
  };
  literal("id", to_string(chosen.member.self));
  text("role", to_string(now.role));
  text("cluster", chosen.member.cluster);
  literal("members", std::to_string(chosen.members()));
  text("storage", storage_of(chosen));
  text("version", version());
  literal("max_body_bytes", std::to_string(chosen.limit.max_body_bytes));
  literal("cut", number_list(now.cut));
  literal("holdings", number_list(now.holdings));
  literal("waiting_for", number_list(now.waiting_for));
  literal("receiving_checkpoint", now.receiving_checkpoint ? "true" : "false");
  literal("sets_delivered", std::to_string(now.sets_delivered));
  literal("messages_delivered", std::to_string(now.messages_delivered));
  literal("peers", "[");
  for (const fifo::peer_status& peer : now.peers) {
    separate(out);
    out += '{';
    literal("id", to_string(peer.id));
    if (chosen.shm_file.empty()) {
      text("address", to_string(chosen.member.members[index_of(peer.id)].address));
    }
    literal("connected", peer.connected ? "true" : "false");
    literal("lag", std::to_string(peer.lag));
    literal("round_trip_ms",
            std::to_string(std::chrono::duration<double, std::milli>{peer.round_trip}.count()));
    out += '}';
  }
  out += ']';
  literal("replica_urls", "[");
  for (const std::string& url : chosen.replica_urls) {
    separate(out);
    app::append_json_string(out, url);
  }
  return std::move(out) + "]}";
}

std::string error_document(std::string_view code, std::string_view message) {
  std::string out = R"({"error": {"code": )";
  app::append_json_string(out, code);
  out += R"(, "message": )";
  app::append_json_string(out, message);
  return std::move(out) + "}}";
}

}  // namespace setcast::replica
