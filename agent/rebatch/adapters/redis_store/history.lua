-- Comes before every script. Redis takes a new replication id whenever it restarts or a replica is promoted, which are
-- the times that it can lose writes. A user who may not run INFO always gets the same, empty id.
local function history()
  local info = redis.pcall('INFO', 'replication')
  return type(info) == 'string' and string.match(info, 'master_replid:(%x+)') or ''
end

-- Records the time of a write, in microseconds. It never goes back, unless writes have been lost.
local function stamp(vouched)
  local time, last = redis.call('TIME'), tonumber(redis.call('HGET', vouched, 'written')) or 0
  redis.call('HSET', vouched, 'written', string.format('%.0f', math.max(time[1] * 1e6 + time[2], last + 1)))
end
