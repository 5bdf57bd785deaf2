#include <setcast/core/detail/members.hpp>
#include <setcast/sim/delivery_checker.hpp>

namespace setcast::sim {
namespace {

using setcast::detail::all_members;

std::string name_of(process_id process) {
  return "process " + std::to_string(static_cast<std::uint32_t>(process));
}
std::string quoted(std::string_view payload) { return '"' + std::string{payload.substr(0, 24)} + '"'; }

/// An origin of which `a` has more than `b`.
std::optional<member_id> ahead_in(const counts& a, const counts& b) {
  for (const member_id origin : all_members(max_members)) {
    if (a[origin] > b[origin]) {
      return origin;
    }
  }
  return std::nullopt;
}

}  // namespace

void delivery_checker::on_broadcast(process_id caller, member_id origin, std::string_view payload) {
  if (!setcast::detail::is_member(origin, max_members) ||
      !sent_.emplace(payload, sent{caller, origin, sent_.size()}).second) {
    throw std::invalid_argument{"the checker needs a member's id, and a new payload for each broadcast"};
  }
}

delivery_checker::sent& delivery_checker::find(std::string_view payload) {
  const auto found = sent_.find(payload);
  if (found == sent_.end()) {
    throw violation{"Validity: nobody broadcast " + quoted(payload)};
  }
  return found->second;
}

void delivery_checker::on_given_up(std::string_view payload, bool not_applied) {
  sent& message = find(payload);
  message.given_up = true;
  message.not_applied = not_applied;
  if (not_applied && message.place) {
    throw violation{"Validity: " + quoted(payload) + " was delivered, and then reported as not applied"};
  }
}

void delivery_checker::on_completed(std::string_view payload, const message_id& id) {
  const sent& message = find(payload);
  if (!message.place || *message.place >= delivered_by(message.caller)[message.origin] ||
      logs_[index_of(message.origin)][*message.place].id != id) {
    throw violation{"Termination-1: the broadcast of " + quoted(payload) + " completed before " +
                    name_of(message.caller) + " delivered it as " + to_string(id)};
  }
}

counts delivery_checker::delivered_by(process_id receiver) const {
  const auto found = delivered_.find(receiver);
  return found == delivered_.end() ? counts{max_members} : found->second;
}

void delivery_checker::on_deliver(process_id receiver, std::span<const fifo::message> set) {
  if (set.empty()) {
    throw violation{name_of(receiver) + " delivered an empty set"};
  }
  counts delivered = delivered_by(receiver);
  for (const fifo::message& message : set) {
    check_one(receiver, message, delivered);
  }
  advance(receiver, delivered);
}

void delivery_checker::check_one(process_id receiver, const fifo::message& message, counts& delivered) {
  const auto broken = [&](const char* property, const char* how) {
    return violation{std::string{property} + ": " + name_of(receiver) + " delivered " +
                     quoted(message.data.view()) + " as " + to_string(message.id) + ", " + how};
  };
  sent& known = find(message.data.view());
  if (known.origin != message.id.origin || known.not_applied) {
    throw broken("Validity", "which that member did not send, or had taken back");
  }
  std::vector<logged>& log = logs_[index_of(known.origin)];
  const std::uint64_t place = delivered[known.origin]++;
  if (known.place && *known.place < place) {
    throw broken("Integrity", "for the second time");
  }
  if (!known.place && place == log.size()) {
    if (!log.empty() && (log.back().id >= message.id || log.back().call_order > known.call_order)) {
      throw broken("FIFO order", "after a later message of its origin");
    }
    known.place = place;
    log.push_back({message.id, known.call_order});
  }
  if (known.place != place || log[place].id != message.id) {
    throw broken("FIFO order", "where another process delivered something else");
  }
}

void delivery_checker::on_checkpoint(process_id receiver, const counts& cut) {
  counts delivered{max_members};
  for (const member_id origin : all_members(cut.size())) {
    const std::vector<logged>& log = logs_[index_of(origin)];
    const sequence_number last{cut[origin]};
    const auto end =
        std::ranges::partition_point(log, [last](const logged& each) { return each.id.number <= last; });
    if ((end == log.begin() ? sequence_number{} : std::prev(end)->id.number) != last) {
      throw violation{"Validity: " + name_of(receiver) + " installed " + to_string(cut) +
                      ", which nobody delivered"};
    }
    delivered[origin] = static_cast<std::uint64_t>(end - log.begin());
  }
  if (!delivered.covers(delivered_by(receiver))) {
    throw violation{"Integrity: " + name_of(receiver) + " went back to " + to_string(cut)};
  }
  advance(receiver, delivered);
}

/// Thanks to FIFO order, what a process has delivered is a count for each origin. MS-Ordering holds exactly
/// if of any two such vectors one covers the other, so it is enough to compare each with its neighbours by
/// size.
void delivery_checker::advance(process_id receiver, const counts& delivered) {
  delivered_[receiver] = delivered;
  anywhere_.raise_to(delivered);
  if (kind_ != broadcast_kind::scd) {
    return;
  }
  const prefix added{delivered, receiver};
  const auto above = chain_.lower_bound(delivered.total());
  if (above != chain_.end()) {
    check_comparable(added, above->second);
  }
  if (above != chain_.begin()) {
    check_comparable(added, std::prev(above)->second);
  }
  chain_.emplace_hint(above, delivered.total(), added);
}

void delivery_checker::check_comparable(const prefix& a, const prefix& b) const {
  const std::optional<member_id> s = ahead_in(a.messages, b.messages);
  const std::optional<member_id> t = ahead_in(b.messages, a.messages);
  if (s && t) {
    const std::string m = to_string(logs_[index_of(*s)][b.messages[*s]].id);
    const std::string other = to_string(logs_[index_of(*t)][a.messages[*t]].id);
    throw violation{"MS-Ordering and containment: " + name_of(a.receiver) + " delivered " + m + " without " +
                    other + ", and " + name_of(b.receiver) + " the reverse"};
  }
}

void delivery_checker::check_termination(std::span<const process_id> survivors) const {
  for (const process_id survivor : survivors) {
    const counts delivered = delivered_by(survivor);
    if (const std::optional<member_id> origin = ahead_in(anywhere_, delivered)) {
      throw violation{"Termination-2: " + name_of(survivor) + " never delivered " +
                      to_string(logs_[index_of(*origin)][delivered[*origin]].id) + ", which another did"};
    }
  }
  for (const auto& [payload, message] : sent_) {
    if (!message.place && !message.given_up &&
        std::ranges::find(survivors, message.caller) != survivors.end()) {
      throw violation{"Termination-1: " + name_of(message.caller) + " never delivered its own " +
                      quoted(payload)};
    }
  }
}

}  // namespace setcast::sim
