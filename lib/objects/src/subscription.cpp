#include <setcast/objects/detail/engine.hpp>

namespace setcast::detail {

void subscription::next_operation::on_start() {
  // Finishing may destroy this operation.
  const std::shared_ptr<subscription> source = source_;
  if (source->stage_ == stage::closed) {
    finish(errc::cancelled);
    return;
  }
  source->waiting_.push_back(*this);
  if (source->stage_ == stage::unused) {
    source->stage_ = stage::at_barrier;
    source->home_->subscribe(source);
    source->home_->port().barrier(*source);
  }
  source->match();
}

void subscription::resume() {
  stage_ = stage::following;
  events_.push_back({{watch_kind::first, view{home_->objects()}}});
  match();
}

void subscription::on_delivery(const delivery_summary& summary) {
  if (stage_ != stage::following) {
    return;
  }
  // Sets that are filtered out count too: a queued view keeps alive whatever they replace.
  if (!events_.empty()) {
    events_.back().size_bytes += summary.size_bytes;
    size_bytes_ += summary.size_bytes;
    if (size_bytes_ > options_.max_queued_bytes) {
      on_skip(summary.state);
      return;
    }
  }
  watch_event event{watch_kind::delivery, summary.state};
  for (const auto& [what, has_key] : summary.changes) {
    if (options_.changes && (has_key ? what.key : what.name).starts_with(options_.prefix)) {
      event.changes.push_back(what);
    }
  }
  if (options_.broadcasts) {
    event.broadcasts = summary.broadcasts;
  }
  if (!event.changes.empty() || !event.broadcasts.empty()) {
    events_.push_back({std::move(event)});
    match();
  }
}

void subscription::on_skip(view state) {
  events_.clear();
  size_bytes_ = 0;
  if (stage_ == stage::following) {
    events_.push_back({{watch_kind::reset, std::move(state)}});
    match();
  }
}

void subscription::close() {
  stage_ = stage::closed;
  unlink();
  home_->unsubscribe(*this);
  events_.clear();
  while (!waiting_.empty()) {
    waiting_.front().finish(errc::cancelled);
  }
}

void subscription::match() {
  while (!events_.empty() && !waiting_.empty()) {
    waiting_.front().event_ = std::move(events_.front().event);
    size_bytes_ -= events_.front().size_bytes;
    events_.pop_front();
    waiting_.front().finish();
  }
}

}  // namespace setcast::detail
