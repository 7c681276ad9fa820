import type { Spec } from './persistentkv.ts';

/** The engine goes on for up to two seconds behind a slow fsync. */
const EVERYSEC_SECONDS = 2;

/** Linux writes dirty pages back at that age. */
const WRITEBACK_SECONDS = 30;

interface Exposure {
  readonly seconds: number;
  readonly cure: string;
}

interface Persistence extends Pick<Spec['persistence'], 'mode'> {
  readonly rdb: Pick<Spec['persistence']['rdb'], 'save'>;
  readonly aof: { readonly appendfsync: string | undefined; readonly fsyncDuringRewrite: boolean };
}

/** The acknowledged writes that the policy lets a crash or a power cut lose. */
export function crashExposureOf({ mode, rdb, aof }: Persistence): Exposure {
  if (mode === 'None' || mode === 'RDB') {
    // A rule that waits for several changes may never save the first of them.
    const rules = mode === 'RDB' ? rdb.save.filter(({ changes }) => changes === 1) : [];
    return { seconds: Math.min(...rules.map(({ seconds }) => seconds)), cure: 'Set persistence.mode to Hybrid' };
  }
  if (aof.appendfsync === 'no') {
    return { seconds: WRITEBACK_SECONDS, cure: 'Set persistence.aof.appendfsync to everysec or always' };
  }
  if (!aof.fsyncDuringRewrite) {
    return { seconds: WRITEBACK_SECONDS, cure: 'Set persistence.aof.fsyncDuringRewrite to true' };
  }
  return {
    seconds: aof.appendfsync === 'always' ? 0 : EVERYSEC_SECONDS,
    cure: 'Set persistence.aof.appendfsync to always',
  };
}
