-- Write all that one batch did to one shard, or nothing. Returns 0 if the claim no longer holds.
-- KEYS: shard, states, latest, slots, rejected, their counts, then the key of each write.
-- ARGV: owner, commit number, progress, outbox, the most senders with rejections; each write as
-- the number of its arguments, a command and those; then four lists of pairs, each after its
-- count: states, latest messages, slots, rejections.
local held = redis.call('HMGET', KEYS[1], 'owner', 'commit')
local number, previous = tonumber(ARGV[2]), tonumber(held[2]) or 0
if held[1] ~= ARGV[1] then return 0 end
if previous == number then return 1 end -- sent twice
if previous ~= number - 1 then return 0 end -- Redis has lost commits

redis.call('HSET', KEYS[1], 'commit', number, 'progress', ARGV[3], 'outbox', ARGV[4])

local at = 6
for i = 7, #KEYS do
  local last = at + 1 + tonumber(ARGV[at])
  redis.call(ARGV[at + 1], KEYS[i], unpack(ARGV, at + 2, last))
  at = last + 1
end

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
for_pairs(function(sender, rejected)
  if redis.call('HEXISTS', KEYS[5], sender) == 0 and redis.call('HLEN', KEYS[5]) >= tonumber(ARGV[5]) then
    local other = redis.call('HRANDFIELD', KEYS[5])
    redis.call('HDEL', KEYS[5], other)
    redis.call('HDEL', KEYS[6], other)
  end
  redis.call('HSET', KEYS[5], sender, rejected)
  redis.call('HINCRBY', KEYS[6], sender, cjson.decode(rejected).count)
end)
return 1
