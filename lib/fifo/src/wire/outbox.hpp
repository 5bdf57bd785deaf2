#pragma once

#include "names.hpp"

#include <setcast/fifo/detail/effects.hpp>

#include <utility>

namespace setcast::fifo::detail {

/// The first byte of a section, which says what follows.
enum class section_kind : std::uint8_t {};

/// Collects what one step sends to one peer, which is one frame unless it is very large.
class outbox {
 public:
  /// Starts a section. A frame ends only between two of them.
  writer begin(section_kind kind) {
    if (frame_bytes() >= max_frame_bytes) {
      seal();
    }
    return writer{text_}.byte(static_cast<std::uint8_t>(kind));
  }

  /// Continues the section. Large data is shared rather than copied.
  void blob(const bytes& data) {
    if (data.size() < min_shared_bytes) {
      writer{text_}.blob(data.view());
    } else {
      writer{text_}.varint(data.size());
      close_text();
      add_part(data);
    }
  }

  /// Everything that was put here and that the link has not sent.
  [[nodiscard]] std::size_t unsent_bytes() const { return sealed_bytes_ + frame_bytes(); }
  void on_drained() { sealed_bytes_ = 0; }

  void flush(member_id peer, std::vector<effects::frame>& out) {
    if (frame_bytes() != 0) {
      seal();
    }
    for (std::vector<bytes>& parts : frames_) {
      out.push_back({peer, std::move(parts)});
    }
    frames_.clear();
  }

 private:
  static constexpr std::size_t min_shared_bytes = 1024;
  static constexpr std::size_t max_frame_bytes = std::size_t{1} << 20U;

  [[nodiscard]] std::size_t frame_bytes() const { return parts_bytes_ + text_.size(); }

  void add_part(bytes part) {
    parts_bytes_ += part.size();
    parts_.push_back(std::move(part));
  }

  void close_text() {
    if (!text_.empty()) {
      add_part(text_);
      text_.clear();
    }
  }

  void seal() {
    close_text();
    frames_.push_back(std::exchange(parts_, {}));
    sealed_bytes_ += std::exchange(parts_bytes_, 0);
  }

  std::string text_;
  std::vector<bytes> parts_;
  std::size_t parts_bytes_ = 0;
  std::vector<std::vector<bytes>> frames_;
  std::size_t sealed_bytes_ = 0;
};

}  // namespace setcast::fifo::detail
