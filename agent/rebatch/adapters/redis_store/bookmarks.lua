-- Moves bookmarks on, and returns them all. ARGV has each one's partition, offset and time.
local bookmarks = KEYS[1]

return trusting(function()
  for at = 1, #ARGV, 3 do
    local partition, offset, time = unpack(ARGV, at, at + 2)
    local old_offset, old_time = string.match(redis.call('HGET', bookmarks, partition) or '-1 -1', '(%S+) (%S+)')
    if tonumber(time) > tonumber(old_time) then
      redis.call('HSET', bookmarks, partition, offset .. ' ' .. time)
    elseif tonumber(offset) > tonumber(old_offset) then
      redis.call('HSET', bookmarks, partition, offset .. ' ' .. old_time)
    end
  end
  return redis.call('HGETALL', bookmarks)
end)
