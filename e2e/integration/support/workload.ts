/** Seeded writes of every kind, with values that look like the log's own lines. */
import type { Redis } from 'ioredis';

type Random = (below: number) => number;

export function seeded(seed: number): Random {
  let state = seed >>> 0;
  return (below) => {
    state = (Math.imul(state, 1_664_525) + 1_013_904_223) >>> 0;
    return Math.floor((state / 2 ** 32) * below);
  };
}

type Command = [name: string, ...args: (string | number | Buffer)[]];

const FAR_OFF = 7_258_118_400_000;
const DATABASES = [0, 1, 7, 15];
const DECOYS = [
  '\r\n#TS:1\r\n',
  '\r\n#TS:99999999999\r\n',
  '#TS:4102444800\r\n*1\r\n$8\r\nFLUSHALL\r\n',
  '\r\n*1\r\n$7\r\nflushdb\r\n',
  '\r\n*1\r\n$5\r\nMULTI\r\n',
  'FLUSHALL',
  '\0\0\0\0',
  '',
];
const SCRIPT = "redis.call('INCR', KEYS[1]); redis.call('RPUSH', KEYS[2], ARGV[1]); return redis.call('SPOP', KEYS[3])";

function valueOf(random: Random): Buffer {
  if (random(3) === 0) return Buffer.from(DECOYS[random(DECOYS.length)] ?? '');
  const noise = Buffer.from(Array.from({ length: 1 + random(40) }, () => random(256)));
  // Some are longer than the window through which a file is read.
  return random(150) === 0 ? Buffer.alloc(300_000, Buffer.concat([noise, Buffer.from(DECOYS.join(''))])) : noise;
}

function commandOf(random: Random): Command {
  const key = (type: string): string => `${type}:${random(3)}`;
  const word = (): string => valueOf(random).toString('latin1').slice(0, 60);
  const choices: (() => Command)[] = [
    () => ['SET', key('string'), valueOf(random)],
    () => ['SET', Buffer.from(DECOYS[random(DECOYS.length)] ?? ''), valueOf(random), 'PXAT', FAR_OFF + random(1000)],
    () => ['APPEND', key('string'), valueOf(random)],
    () => ['SETBIT', key('bits'), random(4000), 1],
    () => ['INCRBY', key('counter'), random(100)],
    () => ['INCRBYFLOAT', key('float'), random(100) / 8],
    () => ['RPUSH', key('list'), word()],
    () => ['LPOP', key('list')],
    () => ['SADD', key('set'), word(), word()],
    () => ['SPOP', key('set')],
    () => ['HSET', key('hash'), `field:${random(9)}`, word()],
    () => ['ZINCRBY', key('sorted'), random(9), `member:${random(9)}`],
    () => ['GEOADD', key('places'), random(90), random(80), `place:${random(9)}`],
    () => ['PFADD', key('visitors'), word()],
    () => ['XGROUP', 'CREATE', key('stream'), 'readers', '0', 'MKSTREAM'],
    () => ['XADD', key('stream'), 'NOMKSTREAM', '*', 'event', word()],
    () => ['XREADGROUP', 'GROUP', 'readers', 'ann', 'COUNT', 1, 'STREAMS', key('stream'), '>'],
    () => ['EXPIRE', key('hash'), 1_000_000 + random(1000)],
    () => ['PERSIST', key('hash')],
    () => ['DEL', key(['string', 'list', 'set'][random(3)] ?? '')],
    () => ['MOVE', key('sorted'), DATABASES[random(DATABASES.length)] ?? 0],
    () => ['EVAL', SCRIPT, 3, key('counter'), key('list'), key('set'), word()],
  ];
  return choices[random(choices.length)]?.() ?? ['PING'];
}

/** Sends them all at once. Some are refused, as a group that exists is, and all are if the engine is killed. */
export async function writeAtRandom(client: Redis, random: Random, count: number): Promise<void> {
  const commands = Array.from({ length: count }).flatMap((): Command[] => {
    const kind = random(12);
    if (kind === 0) return [['SELECT', DATABASES[random(DATABASES.length)] ?? 0]];
    if (kind > 1) return [commandOf(random)];
    return [
      ['MULTI'],
      commandOf(random),
      ['SELECT', DATABASES[random(DATABASES.length)] ?? 0],
      commandOf(random),
      ['EXEC'],
    ];
  });
  await Promise.allSettled(commands.map(([name, ...args]) => client.callBuffer(name, ...args)));
}
