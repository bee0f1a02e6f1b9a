-- Returns some of the plants that are due and that nobody holds.
local due = KEYS[1]
local now, lease_prefix, most = ARGV[1], ARGV[2], tonumber(ARGV[3])

return trusting(function()
  local free = {}
  for _, plant in ipairs(redis.call('ZRANGEBYSCORE', due, '-inf', now)) do
    if #free < most and redis.call('EXISTS', lease_prefix .. plant) == 0 then
      table.insert(free, plant)
    end
  end
  return free
end)
