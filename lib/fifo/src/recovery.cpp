#include "recovered.hpp"

namespace setcast::fifo::detail {

recovery::recovery(settings config, application& app)
    : config_(std::move(config)),
      content_(
          std::make_unique<content>(content{std::nullopt, logs{config_.members}, checkpoint_sink{app}})) {}

recovery::~recovery() = default;

void recovery::read(storage& source) {
  source.open();
  try {
    if (const std::optional<bytes> stored = source.read_metadata()) {
      content_->identity = decode_metadata(stored->view(), config_);
    }
    if (content_->identity && config_.first_start) {
      throw failure{
          errc::not_first_start,
          "first_start was given, but the storage shows that this member has run: start it without"};
    }
    read_checkpoint(source);
    source.read_entries([this](entry_record stored) { add(std::move(stored)); });
    if (!content_->identity && content_->log.received().total() != 0) {
      throw malformed{"the metadata is missing"};
    }
  } catch (const malformed& error) {
    throw failure{errc::storage_damaged,
                  std::string{"the stored data is damaged: "} + error.what() +
                      ". To replace this member, empty its storage and start it as usual"};
  }
}

void recovery::check_cancelled() const {
  if (cancelled_) {
    throw failure{errc::stopped, "stopped while reading the storage"};
  }
}

void recovery::read_checkpoint(storage& source) {
  std::optional<position> where;
  source.read_checkpoint([&](std::string_view chunk) {
    check_cancelled();
    if (where) {
      content_->state.add(chunk);
    } else {
      where = read_header_chunk(chunk, config_.members);
    }
  });
  if (where && !content_->state.done()) {
    throw malformed{"the checkpoint is cut short"};
  }
  if (where) {
    content_->log.skip_to(*where);
  }
}

void recovery::add(entry_record stored) {
  check_cancelled();
  logs& log = content_->log;
  const auto number = static_cast<std::uint64_t>(stored.number);
  if (!setcast::detail::is_member(stored.origin, config_.members)) {
    throw malformed{"an entry's origin is no member"};
  }
  if (number <= log.base()[stored.origin]) {
    return;
  }
  if (number != log.received()[stored.origin] + 1 ||
      log.append(stored.origin, std::move(stored.payload)) != stored.hash) {
    throw malformed{"an entry does not follow from the one before it"};
  }
}

}  // namespace setcast::fifo::detail
