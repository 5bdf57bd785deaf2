-- For wrk: sends the requests of a file in turn, and ends with a line of JSON. There is no `response`
-- function, because wrk counts bad statuses itself and would be slowed by one.
local requests, last = {}, 0

function init(arguments)
  for text in assert(io.open(arguments[1], "rb")):read("*a"):gmatch("[^\f]+") do
    requests[#requests + 1] = text
  end
end

function request()
  last = last % #requests + 1
  return requests[last]
end

function done(summary, latency)
  local errors = summary.errors
  local broken = errors.connect + errors.read + errors.write + errors.timeout
  print(string.format(
    '{"succeeded": %d, "failed": %d, "first_error": "%d bad statuses, %d socket errors", ' ..
      '"rate": %f, "p50": %f, "p99": %f, "p999": %f}',
    summary.requests - errors.status, errors.status + broken, errors.status, broken,
    (summary.requests - errors.status) / summary.duration * 1e6,
    latency:percentile(50) / 1e6, latency:percentile(99) / 1e6, latency:percentile(99.9) / 1e6))
end
