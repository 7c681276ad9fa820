/** The persistence policy that the old settings amount to. */
import type { SpecInput } from '../../crds/persistentkv.ts';
import { quantityOf } from '../../crds/quantity.ts';
import type { Carried, Setting, Settings } from './old-setup.ts';
import { badValue, choiceOf, flagOf, numberOf } from './values.ts';

type Persistence = NonNullable<SpecInput['persistence']>;

/** Those of an engine whose file has no `save` line. */
const ENGINE_SAVE_RULES: Setting = { value: '3600 1 300 100 60 10000' };
const FSYNC_POLICIES = ['always', 'everysec', 'no'] as const;
const MAX_SAVE_RULES = 16;
const MAX_INT32 = 2 ** 31 - 1;
const DEFAULT_REWRITE_BYTES = 64 * 2 ** 20;

export function within(value: number, least: number, most: number): number {
  return Math.min(Math.max(value, least), most);
}

function saveRulesOf(setting: Setting): { seconds: number; changes: number }[] {
  if (!/^(\d+ \d+( \d+ \d+)*)?$/.test(setting.value)) {
    throw badValue('save', setting, 'seconds and changes in pairs, or ""');
  }
  const pairs = new Set(setting.value.match(/\d+ \d+/g));
  return Array.from(pairs, (pair) => {
    const [seconds = 1, changes = 1] = pair.split(' ').map((digits) => within(Number(digits), 1, MAX_INT32));
    return { seconds, changes };
  });
}

function fsyncOf(name: string, setting: Setting): (typeof FSYNC_POLICIES)[number] {
  return choiceOf(name, setting, FSYNC_POLICIES);
}

/** Undefined if no field has a value, so that the YAML has no empty section. */
export function section<T extends object>(fields: T): T | undefined {
  return Object.values(fields).some((value) => value !== undefined) ? fields : undefined;
}

export function carryPersistence(settings: Settings): Carried<{ persistence: Persistence }> {
  const read = <T>(name: string, parse: (name: string, setting: Setting) => T, standard: NoInfer<T>): T | undefined => {
    const setting = settings.get(name);
    const value = setting ? parse(name, setting) : standard;
    return value === standard ? undefined : value;
  };
  const rules = saveRulesOf(settings.get('save') ?? ENGINE_SAVE_RULES);
  const hasAof = read('appendonly', flagOf, false) === true;
  const hasSnapshots = rules.length > 0;
  const percentage = read('auto-aof-rewrite-percentage', numberOf, 100);
  const minSize = read('auto-aof-rewrite-min-size', numberOf, DEFAULT_REWRITE_BYTES);
  const rdb = section({
    save: hasSnapshots ? rules.slice(0, MAX_SAVE_RULES) : undefined,
    compression: read('rdbcompression', flagOf, true),
    checksum: read('rdbchecksum', flagOf, true),
    stopWritesOnError: read('stop-writes-on-bgsave-error', flagOf, true),
  });
  const aof = section({
    appendfsync: read('appendfsync', fsyncOf, 'everysec'),
    rewrite: section({
      percentage: percentage === undefined ? undefined : within(percentage, 0, MAX_INT32),
      minSize: minSize === undefined ? undefined : quantityOf(within(minSize, 1024, 2 ** 50)),
    }),
    fsyncDuringRewrite: read('no-appendfsync-on-rewrite', flagOf, false) ? false : undefined,
    incrementalFsync: read('aof-rewrite-incremental-fsync', flagOf, true),
    rdbPreamble: read('aof-use-rdb-preamble', flagOf, true),
  });
  const withoutAof = hasSnapshots ? 'RDB' : 'None';
  const withAof = hasSnapshots ? 'Hybrid' : 'AOF';
  const loss = hasSnapshots ? 'a crash loses the writes since the last snapshot' : 'any restart loses all data';
  const notes = [
    !hasAof && `As on the old server, ${loss}. To keep every write, set persistence.mode to Hybrid.`,
    rules.length > MAX_SAVE_RULES && `save: only the first ${MAX_SAVE_RULES} of ${rules.length} rules fit.`,
  ].filter((note) => note !== false);
  return { fields: { persistence: { mode: hasAof ? withAof : withoutAof, rdb, aof } }, notes };
}
