#include <setcast/core/detail/invariant.hpp>
#include <setcast/objects/detail/object_call.hpp>

namespace setcast::detail {

std::string message_for(std::string_view key) {
  std::string message;
  writer{message}.blob(key);
  return message;
}

suspension object_call::deferred_updates() {
  if (place_.home->has_deferred()) {
    place_.home->wait_for_deferred(*this,
                                   place_.type != nullptr ? std::optional{place_.type->tag} : std::nullopt);
  }
  return suspend();
}

suspension object_call::broadcast(bytes&& message, effect what) {
  if (const std::optional<errc> reason = refusal(message)) {
    return give_up(*reason);
  }
  earlier_effect_ = irrevocable();
  effect_ = what;
  id = {};
  payload = std::move(message);
  place_.home->port().broadcast(*this);
  return suspend();
}

suspension object_call::defer(bytes&& message) {
  if (const std::optional<errc> reason = refusal(message)) {
    return give_up(*reason);
  }
  if (!place_.home->defer(place_.type->tag, std::move(message))) {
    return give_up(errc::overloaded);
  }
  earlier_effect_ = true;
  return suspend();
}

/// Says why the message must not be sent, if so. An update that a member cannot apply would stop that member,
/// and again at each restart, because it is in the log.
std::optional<errc> object_call::refusal(const bytes& message) const {
  if (place_.home->a_peer_lacks(place_.type->tag)) {
    return errc::unknown_type;
  }
  if (!place_.type->initial->accepts(addressed_update::in(message).update)) {
    return errc::bad_value;
  }
  if (message.size() > place_.home->port().max_message_bytes()) {
    return errc::too_large;
  }
  return std::nullopt;
}

const instance& object_call::object() {
  if (!seen_) {
    const object_value* found = objects().find(place_.key.view());
    seen_ = found != nullptr ? found->resolve() : place_.type->initial;
  }
  return *seen_;
}

const instance_map& object_call::objects() const {
  invariant(place_.home->between_sets(), "an operation looks at the objects only between two sets");
  return place_.home->objects();
}

}  // namespace setcast::detail
