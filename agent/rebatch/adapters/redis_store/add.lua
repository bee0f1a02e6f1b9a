-- Puts events in their plants' inboxes, and returns what became of each.
-- After the shared ones, KEYS has each event's seen and inbox, and ARGV its plant, id, tag and entry.
local due = KEYS[1]
local now, retention, most_waiting = tonumber(ARGV[1]), tonumber(ARGV[2]), tonumber(ARGV[3])

return trusting(function()
  -- Redis refuses a script for want of memory only if its first write takes some. Refused, events wait on Kafka.
  stamp(vouched)
  local count, fates = (#KEYS - 1) / 2, {}
  local width = (#ARGV - 3) / count
  for number = 1, count do
    local seen, inbox, first = KEYS[2 * number], KEYS[1 + 2 * number], 4 + (number - 1) * width
    local plant, id, tag = unpack(ARGV, first, first + 2)
    redis.call('ZREMRANGEBYSCORE', seen, '-inf', now - retention)
    if redis.call('ZSCORE', seen, id) or redis.call('ZSCORE', seen, tag) then
      fates[number] = 'duplicate'
    elseif redis.call('XLEN', inbox) >= most_waiting then
      fates[number] = 'refused'
    else
      redis.call('XADD', inbox, '*', unpack(ARGV, first + 3, first + width - 1))
      redis.call('ZADD', seen, now, id)
      redis.call('EXPIRE', seen, math.ceil(retention))
      redis.call('ZADD', due, 0, plant)
      fates[number] = 'received'
    end
  end
  return fates
end)
