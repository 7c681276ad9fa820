/** A little of everything that an engine can hold, and a way to compare two engines' contents. */
import assert from 'node:assert/strict';
import * as z from 'zod';
import type { Cli } from './cli.ts';

const LIBRARY =
  "#!lua name=greetings\nredis.register_function('greet', function(_, args) return 'hello ' .. args[1] end)";

const FILL = String.raw`
for _, db in ipairs({0, 3, 15}) do
  redis.call('SELECT', db)
  redis.call('SET', 'string', 'of database ' .. db)
  redis.call('SET', '\0\255\r\nbinary', '\1\0\254\r\n')
  redis.call('SET', 'expiring', 'later', 'EX', 86400)
  redis.call('SETBIT', 'bitmap', 4099, 1)
  redis.call('GEOADD', 'geo', 13.4, 52.5, 'berlin')
  for size, count in pairs({small = 3, large = 600}) do
    for i = 1, count do
      redis.call('RPUSH', size .. ':list', 'item ' .. i)
      redis.call('SADD', size .. ':set', 'member ' .. i)
      redis.call('SADD', size .. ':integers', i)
      redis.call('HSET', size .. ':hash', 'field ' .. i, i)
      redis.call('ZADD', size .. ':sorted', i / 7, 'member ' .. i)
      redis.call('PFADD', size .. ':estimate', i)
      redis.call('XADD', size .. ':stream', i .. '-1', 'n', i)
    end
  end
  redis.call('EXPIRE', 'large:hash', 172800)
  redis.call('XGROUP', 'CREATE', 'small:stream', 'workers', '0')
  redis.call('XREADGROUP', 'GROUP', 'workers', 'first', 'COUNT', 2, 'STREAMS', 'small:stream', '>')
end`;

export const KEYS_IN_DATASET = 3 * (5 + 2 * 7);

const DESCRIBE = `
local function sorted(items) table.sort(items) return items end
local read = {
  string = function(key) return redis.call('GET', key) end,
  list = function(key) return redis.call('LRANGE', key, 0, -1) end,
  set = function(key) return sorted(redis.call('SMEMBERS', key)) end,
  zset = function(key) return redis.call('ZRANGE', key, 0, -1, 'WITHSCORES') end,
  hash = function(key)
    local fields = sorted(redis.call('HKEYS', key))
    return {fields, redis.call('HMGET', key, unpack(fields))}
  end,
  stream = function(key)
    local pending = #redis.call('XINFO', 'GROUPS', key) > 0 and redis.call('XPENDING', key, 'workers')
    return {redis.call('XRANGE', key, '-', '+'), pending}
  end,
}
local lines = {}
for db = 0, 15 do
  redis.call('SELECT', db)
  for _, key in ipairs(redis.call('KEYS', '*')) do
    local kind = redis.call('TYPE', key).ok
    local name = key:gsub('[^%w:]', function(byte) return string.format('%%%02x', byte:byte()) end)
    local content = redis.sha1hex(cmsgpack.pack(read[kind](key)))
    lines[#lines + 1] = table.concat({db, name, kind, redis.call('PEXPIRETIME', key), content}, ' ')
  end
end
return lines`;

/** A line for each key, with its database, type, time of expiry and a digest of its value; and the functions. */
export async function contentsOf(cli: Cli): Promise<string[]> {
  const [keys, functions] = await cli.batch([
    ['EVAL', DESCRIBE, 0],
    ['FUNCTION', 'LIST', 'WITHCODE'],
  ]);
  return [...z.array(z.string()).parse(keys).toSorted(), JSON.stringify(functions)];
}

/** Fills an empty engine, and returns its contents. */
export async function writeDataset(cli: Cli): Promise<string[]> {
  await cli.batch([
    ['EVAL', FILL, 0],
    ['FUNCTION', 'LOAD', LIBRARY],
  ]);
  const contents = await contentsOf(cli);
  assert.equal(contents.length, KEYS_IN_DATASET + 1);
  assert.match(contents.at(-1) ?? '', /greetings/);
  return contents;
}

export async function wipe(cli: Cli): Promise<void> {
  await cli.batch([['FLUSHALL'], ['FUNCTION', 'FLUSH']]);
  assert.deepEqual(await contentsOf(cli), ['[]']);
}
