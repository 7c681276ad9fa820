/** Scenes of a standby, and of a source that has stopped its writes. */
import { onPod, type Case, type Series } from './scenes.ts';

const INSTANCE = { namespace: 'shop', persistentkv: 'orders' };

export const FOLLOWING: Series = {
  persistentkv_standby_lag_seconds: 12,
  persistentkv_standby_following: 1,
  persistentkv_standby_stopped: 0,
  'persistentkv_instance_condition{condition="Accepting",status="False",reason="Standby"}': 1,
};
const WAITING = { ...FOLLOWING, persistentkv_standby_following: 0, persistentkv_standby_lag_seconds: 600 };
const STOPPED = { ...WAITING, persistentkv_standby_stopped: 1 };

export const STANDBY_CASES: Readonly<Record<string, Case>> = {
  StandbyLagging: {
    labels: INSTANCE,
    firing: { 'The standby shop/orders is 10m 0s behind its source.': WAITING },
    alsoFiring: [
      // Its own primary changed two minutes ago.
      {
        persistentkv_standby_lag_seconds: '600x117 stale',
        ...onPod('orders-1', { persistentkv_standby_lag_seconds: '_x118 600x2' }),
      },
    ],
    quiet: [FOLLOWING, STOPPED, { ...FOLLOWING, persistentkv_standby_lag_seconds: '1x117 100 160 220' }],
  },
  StandbyNotFollowing: {
    labels: INSTANCE,
    firing: { 'The standby shop/orders has not followed its source for over 15m.': WAITING },
    alsoFiring: [{ ...WAITING, persistentkv_standby_lag_seconds: null }],
    quiet: [STOPPED, { ...FOLLOWING, persistentkv_standby_following: '1x110 0x9' }],
  },
  StandbyStopped: {
    labels: INSTANCE,
    firing: { 'The standby shop/orders has stopped following its source, and waits for you.': STOPPED },
    quiet: [WAITING, { ...FOLLOWING, persistentkv_standby_stopped: '0x119 1' }],
  },
  WritesStopped: {
    labels: INSTANCE,
    firing: {
      'shop/orders has refused writes for over 5m, because of the annotation persistentkv.io/stop-writes.': {
        persistentkv_writes_stopped: 1,
      },
    },
    quiet: [{ persistentkv_writes_stopped: '_x118 1x2' }, { ...FOLLOWING, persistentkv_writes_stopped: 1 }],
  },
  ArchiveShared: {
    labels: INSTANCE,
    firing: {
      'Another instance writes to the archive of shop/orders.': {
        'persistentkv_instance_warning{reason="ArchiveShared"}': 1,
      },
    },
    quiet: [
      { 'persistentkv_instance_warning{reason="ArchiveShared"}': '_x118 1x2' },
      { 'persistentkv_instance_warning{reason="ArchiveGap"}': 1 },
    ],
  },
};
