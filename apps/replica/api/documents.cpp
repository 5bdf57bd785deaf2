#include "documents.hpp"

#include "common/json_text.hpp"

#include <setcast/objects/counter.hpp>
#include <setcast/objects/lattices.hpp>
#include <setcast/objects/registers.hpp>
#include <setcast/objects/watch_event.hpp>

#include <map>

namespace setcast::replica {
namespace {

namespace json = boost::json;
using set_type = lattice_type<set_lattice<std::string>>;
using element_set = set_type::state;

constexpr std::size_t piece_bytes = std::size_t{32} << 10U;

/// Appends a comma, unless what comes next is the first item of its object or array.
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

void append_elements(std::string& out, const std::set<std::string>& elements) {
  out += '[';
  for (const std::string& element : elements) {
    separate(out);
    app::append_json_bytes(out, element);
  }
  out += ']';
}

/// Keeps its place in the state from one piece to the next.
class snapshot_stream final : public http::text_stream {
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
      out += options_.ends_line ? "}}\n" : "}}";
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

  /// Writes the key and returns true, unless the piece is full; then the next piece begins with that key.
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

  // The functions below return false if the piece filled up before they got to their end.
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

  /// The part of the document that is being written.
  part part_ = part::start;
  /// The size at which the current piece is full.
  std::size_t end_ = 0;
  /// The key or name with which the part goes on.
  std::string from_;
  /// How many entries the part has so far.
  std::size_t listed_ = 0;
  /// Set while a piece ends in the middle of the set that `from_` names.
  std::optional<element_set::const_iterator> element_;
  std::size_t elements_listed_ = 0;
};

enum class kind : std::uint8_t { a_register, counter, set, foreign };

/// An object is `foreign` if the replica does not serve it. A member that embeds the library may make those.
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
json::array number_array(const Numbers& numbers) {
  json::array all;
  for (const auto number : numbers) {
    all.emplace_back(static_cast<std::uint64_t>(number));
  }
  return all;
}

json::object peer_document(const fifo::peer_status& peer, const settings& chosen) {
  json::object document{{"id", static_cast<std::uint64_t>(peer.id)}};
  if (chosen.shm_file.empty()) {
    document["address"] = to_string(chosen.member.members[index_of(peer.id)].address);
  }
  document["connected"] = peer.connected;
  document["lag"] = peer.lag;
  document["round_trip_ms"] = std::chrono::duration<double, std::milli>{peer.round_trip}.count();
  return document;
}

std::string_view storage_of(const settings& chosen) {
  if (!chosen.shm_file.empty()) {
    return "shm";
  }
  return chosen.data_dir.empty() ? "memory" : "journal";
}

}  // namespace

json::object status_document(const setcast::status& now, const settings& chosen) {
  json::array peers;
  for (const fifo::peer_status& peer : now.peers) {
    peers.emplace_back(peer_document(peer, chosen));
  }
  return {{"id", static_cast<std::uint64_t>(chosen.member.self)},
          {"role", to_string(now.role)},
          {"cluster", chosen.member.cluster},
          {"members", chosen.members()},
          {"storage", storage_of(chosen)},
          {"version", version()},
          {"max_body_bytes", chosen.limit.max_body_bytes},
          {"cut", number_array(now.cut)},
          {"holdings", number_array(now.holdings)},
          {"waiting_for", number_array(now.waiting_for)},
          {"receiving_checkpoint", now.receiving_checkpoint},
          {"sets_delivered", now.sets_delivered},
          {"messages_delivered", now.messages_delivered},
          {"peers", std::move(peers)},
          {"replica_urls", json::array(chosen.replica_urls.begin(), chosen.replica_urls.end())}};
}

std::unique_ptr<http::text_stream> stream_snapshot(const view& state, snapshot_options options) {
  return std::make_unique<snapshot_stream>(state, std::move(options));
}

std::string elements_document(const std::set<std::string>& elements) {
  std::string out = R"({"elements": )";
  append_elements(out, elements);
  return std::move(out) + "}\n";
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

}  // namespace setcast::replica
