-- Take a shard over, unless a later generation of the group has it.
-- KEYS: shard.  ARGV: owner, generation, whether to overrule a later generation.
local owner, generation, overrule = ARGV[1], tonumber(ARGV[2]), ARGV[3] == '1'
local held = redis.call('HMGET', KEYS[1], 'generation', 'commit', 'progress', 'outbox')
if not overrule and (tonumber(held[1]) or -1) > generation then
  return {}
end
redis.call('HSET', KEYS[1], 'owner', owner, 'generation', generation)
return {tonumber(held[2]) or 0, held[3] or '', held[4] or ''}
