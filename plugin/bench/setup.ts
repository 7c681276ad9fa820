/** From the flags of `bench`, and the instance that they may name, to the scratch instances' spec. */
import { secondsOf } from '../../crds/duration.ts';
import type { Spec, SpecInput } from '../../crds/persistentkv.ts';
import { bytesOf, GIB } from '../../crds/quantity.ts';
import { fitAlone } from '../../operator/resources/fit.ts';
import type { NamespaceLimits } from '../../operator/resources/namespace-limits.ts';
import { forkSafeMemory } from '../../protocol/fork-memory.ts';
import { count, size } from '../terminal/figures.ts';
import type { Load } from './client.ts';
import type { Objectives } from './verdict.ts';

/** What the engine needs for a key beside its value, and the allocator's rounding. */
const KEY_OVERHEAD = 100;
const ROUNDING = 1.25;
/** A snapshot, its successor, two bases, and the log between them. */
const COPIES_ON_DISK = 8;

export interface SetupFlags extends Load, Objectives {
  readonly storageClass?: string;
  readonly size?: string;
  readonly engine?: Spec['engine'];
}

function dataBytesOf({ keys, valueBytes }: Load): number {
  return Math.round(keys * (valueBytes * ROUNDING + KEY_OVERHEAD));
}

/** None, unless the namespace demands some. Nothing shrinks to fit a quota, which would falsify the figures. */
function demandedBy(limits: NamespaceLimits | undefined): SpecInput['resources'] {
  const fitted = fitAlone({ usual: {}, least: { requests: { cpu: '100m', memory: '128Mi' } } }, limits);
  return Object.keys({ ...fitted.requests, ...fitted.limits }).length > 0 ? fitted : undefined;
}

/** Only what shapes speed and placement is taken from `model`: never its data, its store or its password. */
export function scratchSpecOf(flags: SetupFlags, model: Spec | undefined, limits?: NamespaceLimits): SpecInput {
  const data = dataBytesOf(flags);
  const resources = model?.resources ?? demandedBy(limits);
  const limit = resources?.limits?.memory;
  if (limit !== undefined && data > forkSafeMemory(bytesOf(limit))) {
    const need = `${count(flags.keys, 'key')} of ${flags.valueBytes} bytes need about ${size(data)}`;
    throw new Error(`${need}, which is too much to survive a fork within the memory limit of ${limit}. Lower --keys.`);
  }
  const engine = flags.engine ?? model?.engine;
  const { nodeSelector, affinity, tolerations, imagePullSecrets, securityContext } = model?.pod ?? {};
  return {
    engine,
    image: engine === model?.engine ? model?.image : undefined,
    resources,
    storage: {
      // Many clouds give a larger volume more speed.
      size: flags.size ?? model?.storage.size ?? `${2 + Math.floor((data * COPIES_ON_DISK) / GIB)}Gi`,
      storageClassName: flags.storageClass ?? model?.storage.storageClassName,
    },
    pod: { nodeSelector, affinity, tolerations, imagePullSecrets, securityContext },
  };
}

export function objectivesOf(flags: Objectives, model: Spec | undefined): Objectives {
  const of = (name: keyof Objectives): number | undefined => {
    const stated = model?.objectives?.[name];
    return flags[name] ?? (stated === undefined ? undefined : secondsOf(stated));
  };
  return { rpo: of('rpo'), rto: of('rto'), forkPause: of('forkPause') };
}
