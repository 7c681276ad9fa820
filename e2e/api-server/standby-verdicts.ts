import { ACCEPTED, type Case } from './verdicts.ts';

const SOURCE = { server: { host: 'orders.example.com' } };
const FOLLOWER = { sidecars: [{ name: 'follower', image: 'mine' }] };
const BY_IDENTITY = { store: { s3: { bucket: 'abc', serviceAccountName: 'a' } } };

export const STANDBYS: readonly Case[] = [
  [
    {
      standby: {
        ...SOURCE,
        store: { azure: { account: 'example', container: 'a-1' }, instance: 'orders', namespace: 'shop' },
      },
    },
    ACCEPTED,
  ],
  [{ standby: {} }, /standby.*set server, store or both/],
  [{ standby: { server: { host: 'redis://old:6379' } } }, /host.*write a host alone/],
  [{ standby: { store: {} } }, /store.*exactly one of s3 and azure/],
  [{ standby: SOURCE, persistence: { mode: 'None' } }, /standby.*other than None/],
  [{ standby: SOURCE, pod: FOLLOWER }, /standby.*rename the one in spec\.pod/],
  [{ pod: FOLLOWER }, ACCEPTED],
  [{ standby: BY_IDENTITY }, /to standby\.store\.s3\.serviceAccountName/],
  [{ standby: BY_IDENTITY, pod: { serviceAccountName: 'a' } }, ACCEPTED],
];
