-- Every write by the worker that is rebuilding. Returns 0 if it does not have the hold, which a failover also ends.
-- After the token and the action, ARGV has the hold's milliseconds, or each command's length and then its words.
local hold, whole, vouched = unpack(KEYS)
local token, action = ARGV[1] .. history(), ARGV[2]

if action == 'take' then
  return redis.call('EXISTS', whole) == 0 and redis.call('SET', hold, token, 'PX', ARGV[3], 'NX') and 1 or 0
end
if redis.call('GET', hold) ~= token then
  return 0
end

local at = 3
while at <= #ARGV do
  local length = tonumber(ARGV[at])
  redis.call(unpack(ARGV, at + 1, at + length))
  at = at + length + 1
end
if action == 'finish' then
  redis.call('HSET', vouched, 'history', history())
  stamp(vouched)
  redis.call('DEL', hold)
end
return 1
