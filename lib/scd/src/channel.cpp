#include <setcast/fifo/detail/receiver.hpp>
#include <setcast/fifo/detail/shell.hpp>
#include <setcast/scd/channel.hpp>
#include <setcast/scd/detail/broadcaster.hpp>

namespace setcast::scd {

detail::endpoint detail::open_over_tcp(const boost::asio::any_io_executor& executor,
                                       const fifo::member_config& config, fifo::detail::consumer user) {
  auto machine = std::make_unique<broadcaster>(fifo::detail::settings_for(config, user), *user.app);
  port* const borrowed = machine.get();
  return {fifo::detail::make_shell(executor, config, std::move(user), std::move(machine)), borrowed,
          config.self, config.members.size()};
}

struct channel::parts {
  detail::endpoint member;
  setcast::detail::inbox<message_set>* inbox;
};

channel::parts channel::assemble(const executor_type& executor, const config& settings) {
  const fifo::detail::channel_consumer<message_set> user{"scd", settings.application,
                                                         settings.max_receive_bytes};
  return {detail::open_over_tcp(executor, settings, user), user.inbox};
}

channel::parts channel::assemble(const executor_type& executor, const provider& place,
                                 std::shared_ptr<fifo::application> application) {
  const fifo::detail::channel_consumer<message_set> user{
      "scd", std::move(application),
      detail::provider_access::limits(place).max_receive_bytes.value_or(config{}.max_receive_bytes)};
  return {detail::provider_access::open(place, executor, user), user.inbox};
}

channel::channel(const executor_type& executor, const config& settings)
    : channel(assemble(executor, settings)) {}

channel::channel(const executor_type& executor, const provider& place,
                 std::shared_ptr<fifo::application> application)
    : channel(assemble(executor, place, std::move(application))) {}

channel::channel(parts made)
    : runnable(std::move(made.member.shell)), machine_(made.member.machine), inbox_(made.inbox) {}

}  // namespace setcast::scd
