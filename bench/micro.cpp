// Microbenchmarks of the parts that need no executor.

#include "common/directory.hpp"

#include <setcast/fifo/detail/cut_rule.hpp>
#include <setcast/fifo/detail/settings.hpp>
#include <setcast/journal/journal.hpp>
#include <setcast/net/detail/framing.hpp>
#include <setcast/objects/lattices.hpp>
#include <setcast/objects/registers.hpp>
#include <setcast/objects/slots.hpp>
#include <setcast/scd/detail/batch.hpp>

#include <benchmark/benchmark.h>

#include <random>

namespace setcast::bench {
namespace {

constexpr member_id origin{1};

std::size_t argument(const benchmark::State& state, std::size_t place) {
  return static_cast<std::size_t>(state.range(place));
}

/// Checksums a frame, copies it as a socket would, and decodes it.
void framing(benchmark::State& state) {
  const bytes body = std::string(argument(state, 0), 'x');
  net::detail::frame_decoder decoder;
  decoder.trust();
  std::string header;
  std::size_t decoded_bytes = 0;
  while (state.KeepRunning()) {
    header.clear();
    net::detail::write_frame_header(net::detail::frame_kind::data, {&body, 1}, header);
    for (std::string_view rest : {std::string_view{header}, body.view()}) {
      while (!rest.empty()) {
        const std::span<char> space = decoder.space();
        const std::size_t size = rest.copy(space.data(), space.size());
        decoder.commit(size);
        rest.remove_prefix(size);
        while (const auto frame = decoder.next()) {
          decoded_bytes += frame->body.size();
        }
      }
    }
  }
  if (std::cmp_not_equal(decoded_bytes, state.iterations() * state.range(0))) {
    state.SkipWithError("frames were lost");
  }
  state.SetItemsProcessed(state.iterations());
}
BENCHMARK(framing)->ArgName("bytes")->Arg(16)->Arg(64)->Arg(4096)->Arg(65536);

/// One run of the rule, as follows each message or report that arrives.
///
/// The backlog came in rounds, and in each a member held its own messages before the others'. If all report,
/// that proves a cut at once. A bare majority proves none, and the rule descends through every round to see
/// it.
void cut_rule(benchmark::State& state, bool all_report) {
  const std::size_t members = argument(state, 0);
  const std::size_t backlog = argument(state, 1);
  const std::size_t rounds =
      std::min(fifo::detail::settings{}.max_reports, (backlog + members - 1) / members);
  const auto sent_by = [&](member_id sender, std::size_t round) {
    return (backlog * round / rounds + members - 1 - index_of(sender)) / members;
  };
  const detail::roster who{members};
  counts held{members};
  detail::per_member<fifo::detail::report_chain> reports{members};
  for (const member_id voter : who.voters().first(all_report ? members : who.quorum_size())) {
    for (std::size_t round = 1; round <= rounds; ++round) {
      counts& report = reports[voter].emplace_back(members);
      for (const member_id sender : detail::all_members(members)) {
        report[sender] = sent_by(sender, sender == voter ? round : round - 1);
        held[sender] = sent_by(sender, round);
      }
    }
  }
  const counts delivered{members};
  counts cut;
  while (state.KeepRunning()) {
    cut = fifo::detail::proven_cut(who, delivered, held, reports);
    benchmark::DoNotOptimize(cut);
  }
  state.counters["proven"] = static_cast<double>(cut.total());
  state.SetItemsProcessed(state.iterations());
}
void members_and_backlogs(benchmark::internal::Benchmark* cases) {
  cases->ArgNames({"members", "backlog"})->ArgsProduct({{3, 5, 7, 15}, {1, 10, 100, 1000, 10000}});
}
BENCHMARK_CAPTURE(cut_rule, all, true)->Apply(members_and_backlogs);
BENCHMARK_CAPTURE(cut_rule, majority, false)->Apply(members_and_backlogs);

class idle_request final : public fifo::detail::request {
  void on_start() override {}
};

/// Packs messages into a batch, and unpacks it.
void batching(benchmark::State& state) {
  std::vector<idle_request> requests(argument(state, 0));
  const bytes payload = std::string(argument(state, 1), 'x');
  fifo::detail::request_list queued;
  fifo::detail::request_list sent;
  std::vector<fifo::message> messages;
  while (state.KeepRunning()) {
    sent.clear();
    messages.clear();
    for (idle_request& request : requests) {
      request.payload = payload;
      queued.push_back(request);
    }
    const bytes batch = scd::detail::pack(queued, sent, origin, sequence_number{1}, SIZE_MAX);
    scd::detail::unpack(batch, origin, sequence_number{1}, messages);
  }
  if (messages.size() != requests.size()) {
    state.SkipWithError("messages were lost");
  }
  state.SetItemsProcessed(state.iterations() * state.range(0));
}
BENCHMARK(batching)->ArgNames({"messages", "bytes"})->ArgsProduct({{1, 256}, {64, 4096}});

/// Times `apply` on a state that has had `warm` updates. `update(number)` makes each.
template <object_type Type>
void time_apply(benchmark::State& state, std::uint64_t warm, const auto& update) {
  auto object = detail::initial_state<Type>();
  std::uint64_t number = 0;
  const auto apply_next = [&] {
    ++number;
    Type::apply(object, update(number), message_id{origin, sequence_number{number}});
    benchmark::DoNotOptimize(object);
  };
  for (std::uint64_t i = 0; i < warm; ++i) {
    apply_next();
  }
  while (state.KeepRunning()) {
    apply_next();
  }
  state.SetItemsProcessed(state.iterations());
}

std::vector<std::string> shuffled_keys(std::size_t count) {
  std::vector<std::string> keys;
  while (keys.size() < count) {
    keys.push_back("key-" + std::to_string(keys.size()));
  }
  std::ranges::shuffle(keys, std::mt19937{1});
  return keys;
}

void apply_register(benchmark::State& state) {
  const std::vector<std::string> keys = shuffled_keys(argument(state, 0));
  const std::string value(64, 'x');
  time_apply<registers_type>(state, keys.size(), [&](std::uint64_t number) {
    return register_update{keys[number % keys.size()], number, value};
  });
}
// A fixed count, because each attempt to find one would fill the registers again.
BENCHMARK(apply_register)->ArgName("keys")->Arg(1000)->Arg(1'000'000)->Iterations(500'000);

void apply_slot(benchmark::State& state) {
  const bytes value = std::string(64, 'x');
  time_apply<slots_type>(state, 1, [&](std::uint64_t /*number*/) { return bytes{value}; });
}
BENCHMARK(apply_slot);

void apply_maximum(benchmark::State& state) {
  time_apply<lattice_type<max_lattice<std::uint64_t>>>(state, 1, std::identity{});
}
BENCHMARK(apply_maximum);

void apply_set(benchmark::State& state) {
  const std::vector<std::string> keys = shuffled_keys(argument(state, 0));
  time_apply<lattice_type<set_lattice<std::string>>>(
      state, keys.size(), [&](std::uint64_t number) { return std::set{keys[number % keys.size()]}; });
}
BENCHMARK(apply_set)->ArgName("elements")->Arg(1000);

/// One synced commit, in TMPDIR.
void journal_commit(benchmark::State& state) {
  const app::temporary_directory directory;
  const auto storage = journal::in_directory(directory.path());
  storage->open();
  storage->read_metadata();
  storage->read_checkpoint([](std::string_view /*chunk*/) {});
  storage->read_entries([](const fifo::entry_record& /*entry*/) {});
  const bytes payload = std::string(argument(state, 1), 'x');
  std::vector<fifo::storage_record> records(argument(state, 0));
  std::uint64_t number = 0;
  while (state.KeepRunning()) {
    for (fifo::storage_record& record : records) {
      ++number;
      record = fifo::entry_record{origin, sequence_number{number}, number, payload};
    }
    storage->write(records);
  }
  storage->close();
  state.SetItemsProcessed(state.iterations());
}
BENCHMARK(journal_commit)
    ->ArgNames({"entries", "bytes"})
    ->Args({1, 64})
    ->Args({1, 4096})
    ->Args({1, 1 << 20})
    ->Args({256, 64})
    ->UseRealTime();

}  // namespace
}  // namespace setcast::bench
