/** Mostly values of the int-or-string fields, whose rules are the ones that older API servers price differently. */
import { GIB, MIB, type Quantity } from '../../crds/quantity.ts';

export type Case = readonly [spec: object, verdict: RegExp];

export const ACCEPTED = /created \(server dry run\)/;
const ADVICE = /spec\.storage\.size.*at least 16Mi and at most 1Pi.*such as 512Mi, 1Gi or 1G \(not 1gb/;
const MALFORMED = /spec\.storage\.size in body should match/;

function sizes(verdict: RegExp, ...values: unknown[]): Case[] {
  return values.map((size) => [{ storage: { size } }, verdict]);
}

function settings(verdict: RegExp, ...values: unknown[]): Case[] {
  return values.map((hz) => [{ config: { hz } }, verdict]);
}

/** Each rule that compares two sizes, with the smaller first. */
function comparisons(smaller: Quantity, larger: Quantity, verdict: RegExp): Case[] {
  const limits = { memory: larger };
  return [
    [{ storage: { size: smaller, autoGrow: { limit: larger } } }, verdict],
    [{ resources: { requests: { memory: smaller }, limits } }, verdict],
    [{ memory: { max: smaller }, resources: { limits } }, verdict],
  ];
}

/** An Azure store with these fields changed, and the rest of `spec.backup`. */
function azure(verdict: RegExp, fields: object, rest: object = {}): Case {
  return [{ backup: { store: { azure: { account: 'example', container: 'backups', ...fields } }, ...rest } }, verdict];
}

const CONTAINER = { azure: { account: 'example', container: 'a-1' } };

const AZURE: readonly Case[] = [
  azure(ACCEPTED, { prefix: 'a/b', endpoint: 'http://azurite.lab.svc:10000/example' }, { continuous: {} }),
  azure(/account.*name alone/, { account: 'example.blob.core' }),
  ...['Backups', 'a--b', 'ab', 'a/b', 'ab-'].map((container) => azure(/container.*name alone/, { container })),
  azure(/endpoint.*SAS token goes in the Secret/, { endpoint: 'https://blobs.example.com/?sig=x' }),
  azure(/to backup\.store\.azure\.serviceAccountName/, { serviceAccountName: 'a' }, { continuous: {} }),
  [{ backup: { store: { ...CONTAINER, s3: { bucket: 'abc' } } } }, /exactly one of s3, azure and volume/],
  [
    { backup: { store: { volume: { size: '1Gi' } }, continuous: {} } },
    /needs backup\.store\.s3 or backup\.store\.azure/,
  ],
  [{ bootstrap: { store: CONTAINER } }, ACCEPTED],
  [{ bootstrap: { file: { ...CONTAINER, path: 'dump.rdb' } } }, ACCEPTED],
];

function users(verdict: RegExp, ...changes: object[]): Case[] {
  return changes.map((change) => [{ users: [{ name: 'app', rules: '+get', ...change }] }, verdict]);
}

const USERS: readonly Case[] = [
  ...users(ACCEPTED, { name: 'Svc_1@shop' }, { name: 'persistentkv2' }, { name: 'default', rules: 'off' }),
  ...users(ACCEPTED, { rules: '~a>b ~#c &nopass\n(+get ~d!)' }),
  ...users(/name.*operator's own/, { name: 'persistentkv' }, { name: 'persistentkv-backup' }),
  ...users(/name.*no spaces/, { name: 'a b' }, { name: '' }, { name: 'a\n' }),
  ...users(/rules.*may not set passwords/, ...['>pw', '+get\n#00', 'on NoPass', '(<pw)'].map((rules) => ({ rules }))),
  ...users(/secretName.*spec\.auth\.secretName/, { name: 'default', secretName: 'mine' }),
  [{ users: ['+get', '+set'].map((rules) => ({ name: 'app', rules })) }, /Duplicate value/],
  [{ users: Array.from({ length: 64 }, (_, at) => ({ name: `u${at}`, rules: '+get'.padEnd(4096) })) }, ACCEPTED],
  [{ auth: { overlap: '1d' } }, /overlap.*a day is 24h/],
];

export const SPECS: readonly Case[] = [
  [{ bootstrap: { server: { host: 'old' }, convert: { acceptLoss: ['Arrays'] } } }, ACCEPTED],
  [{ bootstrap: { server: { host: 'old', follow: true }, convert: {} } }, /cannot follow the server/],
  [{ bootstrap: { server: { host: 'old', port: 26_379, masterName: 'my.master', compare: 'Sample' } } }, ACCEPTED],
  [{ bootstrap: { server: { host: 'old', masterName: 'mymaster' }, convert: {} } }, /leave out masterName and compare/],
  ...sizes(
    ACCEPTED,
    '16Mi',
    '1.5Gi',
    '.5Gi',
    '1.Gi',
    '016Mi',
    '1G',
    '20000k',
    '1e9',
    '1E+09',
    '1Pi',
    16 * MIB,
    2 ** 50,
  ),
  ...sizes(
    ADVICE,
    '1gb',
    '1GB',
    '1gi',
    '512m',
    '1 Gi',
    '1Gi\n',
    '',
    'Gi',
    '-1Gi',
    '1025Ti',
    '1e99',
    10,
    -GIB,
    2 ** 50 + 1,
  ),
  // Either would take minutes to compare.
  ...sizes(ADVICE, '1e999999999', '1e-999999999'),
  // Kubernetes reads these as quantities within the bounds.
  ...sizes(MALFORMED, '+1Gi', '20000000000m', '20000000000000000n', '0.0001E', '0.0001Ei', '1e009', '1000000000e-1'),
  ...sizes(/size.*must be of type integer,string/, 1.5, true),
  ...sizes(/size.*Too long/, `${'0'.repeat(30)}1Gi`),
  ...comparisons('1Gi', GIB, ACCEPTED),
  ...comparisons('1e9', '1Gi', ACCEPTED),
  ...comparisons(GIB + 1, '1024Mi', /must be at (least storage\.size|most (resources\.)?limits\.memory)/),
  ...comparisons('1Gi', '2gb', /not 1gb/),
  ...comparisons('1e999999999', '1Gi', /not 1gb/),
  ...settings(ACCEPTED, 10, -1, '', 'yes', 'two words', 'é\u0085\u2028', 'x'.repeat(1024)),
  ...settings(
    /config\.hz.*one_line_with_no_control_characters/,
    '10\n',
    '10\nsave ""',
    '\r',
    '\t',
    '\0',
    '\u001F',
    '\u007F',
  ),
  ...settings(/hz.*Too long/, 'x'.repeat(1025)),
  ...settings(ACCEPTED, true, false, ['a', 1, true]),
  ...settings(/config\.hz\[1\].*one_line_with_no_control_characters/, ['10', '10\nsave ""']),
  ...settings(/config\.hz.*(at least 1|at most 0)/, {}, { a: 1 }, [], [['a']], [{ a: 1 }]),
  [{ config: { loglevel: 'Warning' } }, ACCEPTED],
  [{ config: { loglevel: 'Nothing' } }, /loglevel.*debug\|verbose\|notice\|warning/],
  [{ config: { loglevel: ['nothing'] } }, /loglevel.*at most 0/],
  [{ config: { Hz: 1, 'save 60': 1 } }, /(Hz, save 60|save 60, Hz) are not valid/],
  [{ config: { 'slave-read-only': true } }, ACCEPTED],
  [{ instances: 2, config: { 'slave-read-only': true } }, /slave-read-only is managed when there are replicas/],
  [{ replication: { failoverTimeout: '2500ms' } }, ACCEPTED],
  [{ replication: { failoverTimeout: '5m' } }, ACCEPTED],
  [{ replication: { failoverTimeout: '2s' } }, /failoverTimeout.*must be from 2.5s to 5m/],
  [{ replication: { failoverTimeout: '1h' } }, /failoverTimeout.*must be from 2.5s to 5m/],
  [{ replication: { failoverTimeout: '10' } }, /failoverTimeout.*write a duration/],
  ...AZURE,
  ...USERS,
  [{ hibernate: true }, ACCEPTED],
  [{ hibernate: true, persistence: { mode: 'None' } }, /hibernate.*would lose all data/],
  [{ hibernate: true, persistence: { mode: 'None' }, storage: { size: '1Gi', whenLost: 'StartEmpty' } }, ACCEPTED],
  // The most that the rules can cost.
  [{ config: Object.fromEntries(Array.from({ length: 512 }, (_, at) => [`s${at}`.padEnd(64, 'x'), 1])) }, ACCEPTED],
];
