-- Runs `body` only if the store is known to have all that was written to it. Returns the time of the last write and the
-- body's result, or nothing if the store must first be rebuilt. The last two KEYS and the last of ARGV are its own.
local vouched, whole = table.remove(KEYS), table.remove(KEYS)
local known_written = tonumber(table.remove(ARGV))

local function trusting(body)
  if redis.call('EXISTS', whole) == 0 then
    return false
  end
  -- An earlier release kept no such record.
  if redis.call('EXISTS', vouched) == 0 then
    redis.call('HSET', vouched, 'history', history(), 'written', 0)
  end
  local vouched_history, written = unpack(redis.call('HMGET', vouched, 'history', 'written'))
  if vouched_history ~= history() or tonumber(written) < known_written then
    redis.call('DEL', whole)
    return false
  end
  local result = body()
  return {redis.call('HGET', vouched, 'written'), result}
end
