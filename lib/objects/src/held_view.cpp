#include <setcast/fifo/detail/recovery.hpp>
#include <setcast/objects/detail/held_view_call.hpp>
#include <setcast/objects/held_view.hpp>

namespace setcast::detail {
namespace {

/// Copies the objects, and applies to the copy the batches that the member holds and has not delivered. There
/// may be many, so it lets the member do other work in between.
task<view> apply_undelivered(object_call& call, dispatcher& shell) {
  constexpr std::size_t bytes_in_a_turn = std::size_t{256} << 10U;
  constexpr duration polling_interval = std::chrono::milliseconds{10};
  const engine& home = *call.place().home;
  // A member that is starting has not read its storage yet.
  while (home.port().status().role == fifo::role::starting) {
    co_await pause(call, shell, polling_interval);
  }

  instance_map objects = home.objects();
  std::vector<fifo::message> batches = home.port().undelivered();
  std::size_t done_bytes = 0;
  for (fifo::message& batch : batches) {
    if (done_bytes >= bytes_in_a_turn) {
      done_bytes = 0;
      co_await pause(call, shell, duration::zero());
    }
    done_bytes += batch.data.size();
    home.apply_held(std::exchange(batch, {}), objects);
  }
  co_return view{std::move(objects)};
}

}  // namespace

task<view> held_view_call::run(object_call& call) const { return apply_undelivered(call, *shell); }

view read_held(fifo::storage& source, void (*add_types)(registry&),
               const unknown_object_handler& on_unknown) {
  engine home{0};
  add_built_in_types(home.types());
  add_types(home.types());
  std::set<std::string> reported;
  home.types().skip_unknown([&](std::string_view key) {
    const std::string name{name_in(key)};
    if (!on_unknown) {
      throw failure{
          errc::unknown_type,
          "the object '" + name + "' has a type that was not named: list it, as in held_view<Type>(storage)"};
    }
    if (reported.emplace(key).second) {
      on_unknown(name);
    }
  });
  const std::vector<fifo::message> batches = fifo::detail::recovery::salvage(source, home, "objects");
  instance_map objects = home.take_objects();
  try {
    for (const fifo::message& batch : batches) {
      home.apply_held(batch, objects);
    }
  } catch (const malformed& cause) {
    throw failure{errc::storage_damaged, std::string{"a stored update is damaged: "} + cause.what()};
  }
  return view{std::move(objects)};
}

}  // namespace setcast::detail
