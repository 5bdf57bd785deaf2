#pragma once

#include <boost/asio/buffer.hpp>
#include <boost/asio/detail/config.hpp>
#include <boost/version.hpp>

namespace setcast::detail {

/// Returns one bit for each macro that changes the layout of objects which Setcast shares with the program.
constexpr unsigned layout_macros() {
  unsigned bits = 0;
#ifdef BOOST_ASIO_HAS_THREADS
  bits |= 1U << 0U;
#endif
#ifdef BOOST_ASIO_HAS_EPOLL
  bits |= 1U << 1U;
#endif
#ifdef BOOST_ASIO_HAS_IO_URING
  bits |= 1U << 2U;
#endif
#ifdef BOOST_ASIO_ENABLE_HANDLER_TRACKING
  bits |= 1U << 3U;
#endif
#ifdef BOOST_ASIO_CUSTOM_HANDLER_TRACKING
  bits |= 1U << 4U;
#endif
#ifdef BOOST_ASIO_ENABLE_BUFFER_DEBUGGING
  bits |= 1U << 5U;
#endif
#ifdef BOOST_ASIO_NO_TYPEID
  bits |= 1U << 6U;
#endif
#ifdef BOOST_ASIO_USE_TS_EXECUTOR_AS_DEFAULT
  bits |= 1U << 7U;
#endif
#ifdef _GLIBCXX_DEBUG
  bits |= 1U << 8U;
#endif
#if defined(BOOST_ASIO_RECYCLING_ALLOCATOR_CACHE_SIZE) && BOOST_ASIO_RECYCLING_ALLOCATOR_CACHE_SIZE != 2
  bits |= unsigned{BOOST_ASIO_RECYCLING_ALLOCATOR_CACHE_SIZE} << 9U;
#endif
  return bits;
}

/// Every operation passes a value of this type to the compiled library, so the type's name is part of a
/// symbol. A program that was compiled with another Boost or other macros would crash. It fails to link
/// instead, and the missing symbol says why.
template <int BoostVersion, unsigned Macros>
struct needs_the_same_boost_and_asio_macros_as_the_library {};

using asio_layout = needs_the_same_boost_and_asio_macros_as_the_library<BOOST_VERSION / 100, layout_macros()>;

}  // namespace setcast::detail
