#include <setcast/fifo/channel.hpp>
#include <setcast/fifo/detail/receiver.hpp>
#include <setcast/fifo/detail/shell.hpp>

namespace setcast::fifo {

struct channel::parts {
  std::shared_ptr<setcast::detail::dispatcher> shell;
  detail::uniform* machine;
  setcast::detail::inbox<message>* inbox;
};

channel::parts channel::assemble(const executor_type& executor, const config& settings) {
  const detail::channel_consumer<message> user{"fifo", settings.application, settings.max_receive_bytes};
  auto machine = std::make_unique<detail::uniform>(detail::settings_for(settings, user), *user.app);
  detail::uniform* const borrowed = machine.get();
  return {detail::make_shell(executor, settings, user, std::move(machine)), borrowed, user.inbox};
}

channel::channel(const executor_type& executor, const config& settings)
    : channel(assemble(executor, settings)) {}

channel::channel(parts made) : runnable(std::move(made.shell)), machine_(made.machine), inbox_(made.inbox) {}

}  // namespace setcast::fifo
