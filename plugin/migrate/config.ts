/** The settings that have no field of their own. */
import { adviceFor, DIRECTIVES } from '../../crds/directives.ts';
import { ENGINE_PORT } from '../../crds/names.ts';
import type { ConfigValue } from '../../crds/spec/config.ts';
import { OF_THE_OLD_PLACE, RETIRED } from './known-settings.ts';
import type { Carried, Setting, Settings } from './old-setup.ts';
import { badValue, flagOf, numberOf, parseSize } from './values.ts';

const OUTPUT_LIMITS = 'client-output-buffer-limit';
const MAX_VALUE_LENGTH = 1024;
const MAX_NAMES = 30;

/** Other parts of the spec come from these. */
const CARRIED_ELSEWHERE = new Set([
  ...DIRECTIVES.map(({ name }) => name),
  'appendonly',
  'maxmemory',
  'min-replicas-to-write',
  'requirepass',
  'aclfile',
  'port',
  'tls-port',
]);

/** Their defaults look like a flag or a number, but they take other words too. */
const TAKES_WORDS = new Set(['oom-score-adj', 'sanitize-dump-payload']);
const TAKES_SEVERAL = new Set([
  'oom-score-adj-values',
  'latency-tracking-info-percentiles',
  'ignore-warnings',
  'proc-title-template',
]);

/** Each class with its three numbers. The last line about a class counts. */
function outputLimitsOf(setting: Setting): Map<string, string> {
  const words = setting.value.toLowerCase().replaceAll('slave', 'replica').split(' ');
  const limits = new Map<string, string>();
  for (let at = 0; at < words.length; at += 4) {
    const [kind = '', ...amounts] = words.slice(at, at + 4);
    const numbers = amounts.map(parseSize);
    if (!/^(normal|replica|pubsub)$/.test(kind) || numbers.length < 3 || numbers.includes(undefined)) {
      throw badValue(OUTPUT_LIMITS, setting, 'a class and three limits, such as pubsub 32mb 8mb 60');
    }
    limits.set(kind, [kind, ...numbers].join(' '));
  }
  return limits;
}

/** Undefined if it is the default. A buffer limit in `spec.config` would replace the one from the memory budget. */
function valueOf(name: string, setting: Setting, standard: string): ConfigValue | undefined {
  if (name === OUTPUT_LIMITS) {
    const changed = [...outputLimitsOf(setting).values()].filter((line) => !`${standard} `.includes(`${line} `));
    return changed.length > 0 ? changed : undefined;
  }
  if (/^(yes|no)$/.test(standard) && !TAKES_WORDS.has(name)) {
    const flag = flagOf(name, setting) ? 'yes' : 'no';
    return flag === standard ? undefined : flag;
  }
  if (/^-?\d+$/.test(standard) && !(name === 'maxmemory-clients' && /^\d+%$/.test(setting.value))) {
    const number = numberOf(name, setting);
    if (number === Number(standard)) return undefined;
    return Number.isSafeInteger(number) ? number : setting.value;
  }
  if (!TAKES_SEVERAL.has(name) && setting.value.includes(' ')) throw badValue(name, setting, 'one word');
  const value = name === 'loglevel' || /^(yes|no)$/.test(standard) ? setting.value.toLowerCase() : setting.value;
  return value === standard ? undefined : value;
}

function isWritable(name: string, value: ConfigValue): boolean {
  if (typeof value !== 'string') return true;
  if (name === 'loglevel') return /^(debug|verbose|notice|warning)$/.test(value);
  return value.length <= MAX_VALUE_LENGTH && !/\p{Cc}/u.test(value);
}

function listed(names: readonly string[]): string {
  const rest = names.length > MAX_NAMES ? `, and ${names.length - MAX_NAMES} more` : '';
  return names.slice(0, MAX_NAMES).join(', ') + rest;
}

/** What clients or people would miss, of the settings that the operator makes. */
function accessNotes(settings: Settings): string[] {
  const valueAt = (name: string): string => settings.get(name)?.value ?? '';
  const hasTls = !/^0?$/.test(valueAt('tls-port'));
  const port = settings.get(hasTls ? 'tls-port' : 'port');
  const isOtherPort = port !== undefined && ![0, ENGINE_PORT].includes(numberOf('port', port));
  return [
    hasTls && 'TLS: the certificate cannot be carried. Put one for the new host name in a Secret, and set spec.tls.',
    isOtherPort && `Port ${port.value}: the instance listens on ${ENGINE_PORT}.`,
    valueAt('unixsocket') !== '' && 'unixsocket: clients connect to the Service instead.',
    !/^(10)?$/.test(valueAt('min-replicas-max-lag')) && 'min-replicas-max-lag: it is always 10 s.',
  ].filter((note) => note !== false);
}

/** The value of a setting that is not carried is never shown: one with a misspelled name may be a password. */
export function carryConfig(
  settings: Settings,
  defaults: ReadonlyMap<string, string>,
  engineName: string,
): Carried<{ config?: Record<string, ConfigValue> }> {
  const cluster = settings.get('cluster-enabled');
  if (cluster && flagOf('cluster-enabled', cluster)) {
    throw new Error(`${cluster.where ?? 'The server'}: cluster mode is on, and no move from a cluster is supported.`);
  }
  const config: Record<string, ConfigValue> = {};
  const notes = accessNotes(settings);
  const managed: string[] = [];
  const unknown: string[] = [];
  for (const [name, setting] of [...settings].sort(([a], [b]) => (a < b ? -1 : 1))) {
    if (CARRIED_ELSEWHERE.has(name)) continue;
    const standard = defaults.get(name);
    if (standard !== undefined) {
      const value = valueOf(name, setting, standard);
      if (value !== undefined && isWritable(name, value)) config[name] = value;
      else if (value !== undefined) notes.push(`${name}: spec.config does not take its value.`);
    } else if (adviceFor(name) !== undefined || OF_THE_OLD_PLACE.test(name)) {
      // A running server lists them all, whether or not anyone has set them.
      if (setting.where !== undefined) managed.push(name);
    } else if (RETIRED.get(name) !== setting.value.toLowerCase()) {
      unknown.push(setting.where === undefined ? name : `${name} (${setting.where})`);
    }
  }
  if (unknown.length > 0) {
    notes.push(`Not known as settings of ${engineName}: ${listed(unknown)}. Add those that you need to spec.config.`);
  }
  if (managed.length > 0) notes.push(`Left to the operator: ${listed(managed)}.`);
  return { fields: Object.keys(config).length > 0 ? { config } : {}, notes };
}
