/** Turns the memory budget into the engine's settings. What `spec.config` names stays as the user set it. */
import type { ForkProtection } from '../../../crds/enums.ts';
import type { Finding, Policy } from '../../../protocol/manager.ts';
import { bufferLimits, memoryBudget, type BufferLimits } from '../../../protocol/memory-budget.ts';
import type { Settings } from '../../engine/config-file.ts';
import { formatBytes } from '../../io/sizes.ts';

/** A policy, and what an engine that runs it reads back. */
export interface Configured {
  readonly policy: Pick<Policy, 'config'>;
  readonly values: Settings;
}

const CLIENTS = 'maxmemory-clients';
const OUTPUT = 'client-output-buffer-limit';
export const BACKLOG = 'repl-backlog-size';
const VALUE = 'proto-max-bulk-len';

/**
 * Valkey 9.1 queues a large string as a reference, and no limit counts its bytes. Zero makes it copy them, as earlier
 * releases do.
 */
const COPY_AVOIDANCE = [
  'min-io-threads-avoid-copy-reply',
  'min-string-size-avoid-copy-reply',
  'min-string-size-avoid-copy-reply-threaded',
];

/** A trial reads these back, whether or not the policy names them. */
export const BUFFER_SETTINGS: readonly string[] = [CLIENTS, OUTPUT, BACKLOG, VALUE, ...COPY_AVOIDANCE];

/** One class of `OUTPUT`: its name, its hard limit, and its soft limit with the seconds. */
const OUTPUT_CLASS = /(\w+) (\d+) (\d+ \d+)/g;

type Kind = 'normal' | 'pubsub' | 'replica';

function kindOf(name: string): Kind {
  return name === 'normal' || name === 'pubsub' ? name : 'replica';
}

/** The limits that the user has set, in bytes. Zero means none. */
type Chosen = Partial<Record<Kind | 'clients', number>>;

function chosenIn({ policy: { config }, values }: Configured, maxMemory: number): Chosen {
  const named = new Set(
    config[OUTPUT]?.toLowerCase()
      .match(/normal|pubsub|replica|slave/g)
      ?.map(kindOf),
  );
  const chosen: Chosen = {};
  for (const [, name = '', hard] of (values[OUTPUT] ?? '').matchAll(OUTPUT_CLASS)) {
    if (named.has(kindOf(name))) chosen[kindOf(name)] = Number(hard);
  }
  const clients = CLIENTS in config ? values[CLIENTS] : undefined;
  if (clients === undefined) return chosen;
  const amount = Number.parseInt(clients, 10);
  return { ...chosen, clients: clients.endsWith('%') ? Math.floor((maxMemory * amount) / 100) : amount };
}

/** Whether it is the budget that limits clients, so that none may exempt itself. */
export function budgetLimitsClients({ policy }: Configured, limits: BufferLimits): boolean {
  return limits.clients !== undefined && !(CLIENTS in policy.config);
}

/** Spelled as the engine reads them back. */
export function bufferSettings(configured: Configured, maxMemory: number, limits: BufferLimits): Settings {
  const { policy, values } = configured;
  const chosen = chosenIn(configured, maxMemory);
  const output = values[OUTPUT]?.replaceAll(OUTPUT_CLASS, (own, name: string, hard: string, soft: string) => {
    const kind = kindOf(name);
    if (kind in chosen) return own;
    if (kind === 'normal') return `${name} ${chosen.clients ?? limits.reply} ${soft}`;
    if (kind === 'pubsub') {
      return 'clients' in chosen ? own : `${name} ${Math.min(Number(hard), limits.subscriber ?? Infinity)} ${soft}`;
    }
    // No soft limit: it would break off a long full sync that fits, and repl-timeout ends a replica that is silent.
    return limits.replicas === undefined ? own : `${name} ${limits.replicas} 0 0`;
  });
  const atMostDefault = (name: string, bytes?: number): number | undefined =>
    bytes && Math.min(bytes, Number(values[name]));
  const derived = {
    // What the user allows one client must not be taken away by the limit for all.
    [CLIENTS]: limits.clients && Math.max(limits.clients, chosen.normal ?? 0, chosen.pubsub ?? 0),
    [BACKLOG]: atMostDefault(BACKLOG, limits.backlog),
    [VALUE]: atMostDefault(VALUE, limits.value),
    ...Object.fromEntries(COPY_AVOIDANCE.filter((name) => values[name]).map((name) => [name, 0])),
  };
  const settings: Record<string, string> = output === undefined ? {} : { [OUTPUT]: output };
  for (const [name, bytes] of Object.entries(derived)) {
    if (bytes !== undefined && !(name in policy.config)) settings[name] = String(bytes);
  }
  return settings;
}

export function bufferWarnings(
  configured: Configured,
  maxMemory: number,
  limit: number | undefined,
  protection: ForkProtection = 'Reserve',
): Finding[] {
  if (limit === undefined) return [];
  const chosen = chosenIn(configured, maxMemory);
  const { fork } = memoryBudget(limit, protection);
  const fullAndForked = { data: maxMemory, forked: maxMemory, unbounded: 0, connections: 0 };
  const { replicas = 0 } = bufferLimits(limit, maxMemory, fullAndForked, protection);
  const checks: [setting: string, bytes: number | undefined, room: number][] = [
    [CLIENTS, chosen.clients, fork],
    [`${OUTPUT} normal`, chosen.normal, fork],
    // With no limit of their own, subscribers still have the one for all clients.
    [`${OUTPUT} pubsub`, chosen.pubsub || undefined, fork],
    [`${OUTPUT} replica`, chosen.replica, replicas],
  ];
  const excesses = checks
    .filter(([, bytes, room]) => bytes !== undefined && (bytes === 0 || bytes > room))
    .map(([setting, , room]) => `${setting} (there is room for ${formatBytes(room)})`);
  if (excesses.length === 0) return [];
  const message =
    `spec.config allows larger buffers than the memory limit of ${formatBytes(limit)} can hold: ` +
    `${excesses.join(', ')}. A reader that stalls can get the pod OOM-killed. Remove that from spec.config, or raise ` +
    'resources.limits.memory.';
  return [{ reason: 'BuffersExceedMemory', message }];
}
