-- Write all that one batch did to one shard, or nothing. Returns 0 if the claim no longer holds.
-- KEYS: shard, states, latest, slots, then the list for each entry.
-- ARGV: owner, commit number, progress, outbox, a list's length; three lists of pairs, each
-- after its count (states, latest messages, slots); then the entries, such as the audit's.
local held = redis.call('HMGET', KEYS[1], 'owner', 'commit')
local number, previous = tonumber(ARGV[2]), tonumber(held[2]) or 0
if held[1] ~= ARGV[1] then return 0 end
if previous == number then return 1 end -- sent twice
if previous ~= number - 1 then return 0 end -- Redis has lost commits

redis.call('HSET', KEYS[1], 'commit', number, 'progress', ARGV[3], 'outbox', ARGV[4])

local at = 6
local function for_pairs(write)
  local last = at + 2 * tonumber(ARGV[at])
  for i = at + 1, last, 2 do write(ARGV[i], ARGV[i + 1]) end
  at = last + 1
end

for_pairs(function(turbine, state) redis.call('HSET', KEYS[2], turbine, state) end)
for_pairs(function(turbine, message) redis.call('HSET', KEYS[3], turbine, message) end)
for_pairs(function(turbine, wanted)
  if wanted == '1' then
    local last = redis.call('ZRANGE', KEYS[4], -1, -1, 'WITHSCORES')[2]
    redis.call('ZADD', KEYS[4], 'NX', (tonumber(last) or 0) + 1, turbine)
  else
    redis.call('ZREM', KEYS[4], turbine)
  end
end)
for i = 5, #KEYS do
  redis.call('RPUSH', KEYS[i], ARGV[at + i - 5])
  redis.call('LTRIM', KEYS[i], -tonumber(ARGV[5]), -1)
end
return 1
