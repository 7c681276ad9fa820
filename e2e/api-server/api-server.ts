/** A real API server of a chosen release, with its etcd, on loopback. It has no nodes and no controllers. */
import { randomUUID } from 'node:crypto';
import { mkdtempDisposable, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { execa, type ResultPromise } from 'execa';
import { certificateFor } from '../../operator/testing/certificates.ts';
import { LAB_SCRIPT } from '../../tools/cluster/lab.ts';
import { until } from '../integration/support/until.ts';

const [API_PORT, ETCD_PORT, PEER_PORT] = [16_443, 12_379, 12_380];
const LIFETIME_MS = 600_000;
let servers = 0;

export interface ApiServer extends AsyncDisposable {
  /** The folders of its programs, as a PATH. */
  readonly programs: string;
  /** The path of an administrator's kubeconfig. */
  readonly kubeconfig: string;
  /** Starts a program as a client of this server, and waits for a line of its log. It ends with the server. */
  readonly start: (program: string, args: readonly string[], serving: string) => Promise<void>;
  /** Runs the release's own kubectl, or Helm, against this server. It throws if that fails, with the output. */
  readonly run: (program: 'kubectl' | 'helm', args: readonly string[], input?: string) => Promise<string>;
}

async function writeCredentials(folder: string, host: string): Promise<void> {
  const token = randomUUID();
  const { cert, key } = await certificateFor('localhost');
  const cluster = {
    server: `https://${host}:${API_PORT}`,
    'certificate-authority': 'tls.crt',
    'tls-server-name': 'localhost',
  };
  const kubeconfig = {
    clusters: [{ name: 'test', cluster }],
    users: [{ name: 'test', user: { token } }],
    contexts: [{ name: 'test', context: { cluster: 'test', user: 'test' } }],
    'current-context': 'test',
  };
  const files = {
    'tls.crt': cert,
    'tls.key': key,
    tokens: `${token},admin,admin,system:masters\n`,
    kubeconfig: JSON.stringify(kubeconfig),
  };
  for (const [name, content] of Object.entries(files)) await writeFile(join(folder, name), content, { mode: 0o600 });
}

function commandsOf(host: string): Record<string, { args: string[]; serving: string }> {
  const etcd = `http://${host}:${ETCD_PORT}`;
  return {
    etcd: {
      serving: 'ready to serve client requests',
      args: [
        `--listen-client-urls=${etcd}`,
        `--advertise-client-urls=${etcd}`,
        `--listen-peer-urls=http://${host}:${PEER_PORT}`,
      ],
    },
    'kube-apiserver': {
      serving: 'Serving securely',
      args: [
        `--etcd-servers=${etcd}`,
        `--bind-address=${host}`,
        `--advertise-address=${host}`,
        `--secure-port=${API_PORT}`,
        '--endpoint-reconciler-type=none',
        '--service-cluster-ip-range=10.96.0.0/16',
        '--authorization-mode=RBAC',
        '--token-auth-file=tokens',
        '--tls-cert-file=tls.crt',
        '--tls-private-key-file=tls.key',
        '--service-account-issuer=https://localhost',
        '--service-account-key-file=tls.crt',
        '--service-account-signing-key-file=tls.key',
      ],
    },
  };
}

/** Waits for a line of the program's log, and throws with all of it if the program ends first. */
function untilServing(child: ResultPromise<{ all: true; reject: false }>, line: string): Promise<void> {
  return new Promise((resolve, reject) => {
    let log = '';
    child.all.on('data', (chunk) => {
      log += String(chunk);
      if (log.includes(line)) resolve();
    });
    child.then(({ shortMessage }) => reject(new Error(`${shortMessage}\n${log}`)), reject);
  });
}

/** Installs the release, such as 1.30, unless the lab has it already. */
export async function startApiServer(release: string): Promise<ApiServer> {
  const { stdout: programs } = await execa(LAB_SCRIPT, ['api-server'], { env: { PKV_KUBERNETES: release } });
  await using stack = new AsyncDisposableStack();
  const { path: cwd } = stack.use(await mkdtempDisposable(join(tmpdir(), 'pkv-api-')));
  const host = `127.${128 + ((process.pid >> 8) % 60)}.${process.pid % 256}.${1 + servers++}`;
  await writeCredentials(cwd, host);
  // Nothing is inherited, so no program can find the user's own cluster.
  const env = { PATH: programs + delimiter + process.env.PATH, HOME: cwd, KUBECONFIG: join(cwd, 'kubeconfig') };
  const inFolder = execa({ cwd, env, extendEnv: false });

  const children = stack.use(new AsyncDisposableStack());
  const start: ApiServer['start'] = (program, args, serving) => {
    const child = inFolder(program, args, { all: true, reject: false, timeout: LIFETIME_MS });
    children.defer(async () => {
      child.kill('SIGKILL');
      await child;
    });
    return untilServing(child, serving);
  };
  for (const [program, { args, serving }] of Object.entries(commandsOf(host))) await start(program, args, serving);
  const run: ApiServer['run'] = async (program, args, input = '') =>
    (await inFolder(program, args, { input, timeout: 180_000 })).stdout;
  await until(() => run('kubectl', ['get', '--raw=/readyz']), Boolean, 120);

  const running = stack.move();
  return { programs, kubeconfig: env.KUBECONFIG, start, run, [Symbol.asyncDispose]: () => running.disposeAsync() };
}
