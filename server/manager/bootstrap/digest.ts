/**
 * Digests of keys that do not depend on the release or on how a value is encoded, as those of DUMP would.
 *
 * A script makes them, so that no value enters the manager's memory. Each call does a bounded part of the work: a
 * server that is busy for long stalls its clients, and its Sentinel replaces it.
 */
import type { Redis } from 'ioredis';

/** Digests are sums, since SCAN's order differs between servers. Lua's numbers hold this many bits exactly. */
const MODULUS = 2 ** 48;

/** It takes a cursor for each key, and answers a line for as many of the first keys as its budget allows. */
const SCRIPT = `
local PART, BYTES = 128, 262144
local budget, sum = 2000000, 0
local function add(label, text)
  budget = budget - #text - 200
  sum = (sum + tonumber(string.sub(redis.sha1hex(#label .. ':' .. label .. text), 1, 12), 16)) % ${MODULUS}
end
local function field(reply, name)
  for i = 1, #reply, 2 do if reply[i] == name then return tostring(reply[i + 1]) end end
  return ''
end
local function whole(number) return string.format('%.0f', number) end
local function after(cursor, count, most) return count < most and '0' or whole(cursor + most) end
local read = {}
function read.string(key, cursor)
  local part = redis.call('GETRANGE', key, cursor, whole(cursor + BYTES - 1))
  add(cursor, part)
  return after(cursor, #part, BYTES)
end
function read.list(key, cursor)
  local items = redis.call('LRANGE', key, cursor, whole(cursor + PART - 1))
  for i, item in ipairs(items) do add(whole(cursor + i), item) end
  return after(cursor, #items, PART)
end
function read.zset(key, cursor)
  local items = redis.call('ZRANGE', key, cursor, whole(cursor + PART - 1), 'WITHSCORES')
  for i = 1, #items, 2 do add(string.format('%.17g', items[i + 1] + 0), items[i]) end
  return after(cursor, #items / 2, PART)
end
function read.set(key, cursor)
  local reply = redis.call('SSCAN', key, cursor, 'COUNT', PART)
  for _, member in ipairs(reply[2]) do add('', member) end
  return reply[1]
end
function read.hash(key, cursor)
  local reply = redis.call('HSCAN', key, cursor, 'COUNT', PART)
  for i = 1, #reply[2], 2 do add(reply[2][i], reply[2][i + 1]) end
  return reply[1]
end
function read.stream(key, cursor)
  if cursor == '0' then
    add('last', field(redis.call('XINFO', 'STREAM', key), 'last-generated-id'))
    for _, group in ipairs(redis.call('XINFO', 'GROUPS', key)) do
      add(field(group, 'name'), field(group, 'pending') .. ' ' .. field(group, 'last-delivered-id'))
    end
  end
  local entries = redis.call('XRANGE', key, cursor, '+', 'COUNT', PART + 1)
  for i = 1, math.min(#entries, PART) do
    for at, word in ipairs(entries[i][2]) do add(entries[i][1] .. ' ' .. at, word) end
  end
  return #entries > PART and entries[PART + 1][1] or '0'
end
local lines = {}
for i, key in ipairs(KEYS) do
  if budget <= 0 then break end
  sum = 0
  local kind = redis.call('TYPE', key).ok
  local cursor = read[kind] and read[kind](key, ARGV[i]) or '0'
  local ttl = redis.call('PTTL', key)
  local expiry = ttl >= 0 and redis.pcall('PEXPIRETIME', key)
  lines[i] = table.concat({kind, whole(sum), cursor, whole(ttl), type(expiry) == 'number' and whole(expiry) or ''}, ' ')
end
return table.concat(lines, ',')`;

export interface Digest {
  /** `none` if there is no such key. */
  readonly type: string;
  /** Zero for a type that is not built in, whose value is not read. */
  readonly sum: number;
  /** In milliseconds, and negative if it has none. */
  readonly ttl: number;
  /** Empty without a TTL, and before Redis 7. */
  readonly expiresAt: string;
}

/** In the order of `keys`. */
export async function digestsOf(client: Redis, keys: readonly Buffer[], signal: AbortSignal): Promise<Digest[]> {
  const digests: Digest[] = [];
  let open = keys.map((key, index) => ({ key, index, cursor: '0' }));
  while (open.length > 0) {
    signal.throwIfAborted();
    const args = [...open.map(({ key }) => key), ...open.map(({ cursor }) => cursor)];
    const lines = String(await client.call('EVAL', SCRIPT, open.length, ...args)).split(',');
    open = open.filter((part, at) => {
      const line = lines[at];
      if (line === undefined) return true;
      const [type = '', sum, cursor = '0', ttl, expiresAt = ''] = line.split(' ');
      const before = digests[part.index]?.sum ?? 0;
      digests[part.index] = { type, sum: (before + Number(sum)) % MODULUS, ttl: Number(ttl), expiresAt };
      part.cursor = cursor;
      return cursor !== '0';
    });
  }
  return digests;
}
