/** `spec.sentinel` on loopback, where a member's address stands for its DNS name. */
import { createHash, randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { connect, createServer, type Socket } from 'node:net';
import { SENTINEL_PORT } from '../../../crds/names.ts';
import { judgeSecret } from '../../../operator/controllers/persistentkv/tls/secret.ts';
import { authority, certificateFor, tlsSecret, type Issued } from '../../../operator/testing/certificates.ts';
import { passwordHashesOf } from '../../../protocol/credentials.ts';
import { CREDENTIALS_FILE, type Credentials } from '../../../protocol/manager.ts';
import type { SentinelConfig } from '../../../protocol/sentinel.ts';
import type { Certificate } from '../../../protocol/tls.ts';
import { PASSWORD, type Manager } from './manager.ts';
import { fieldsIn, RespClient } from './resp-client.ts';
import type { TestCluster } from './test-cluster.ts';

export const MASTER_NAME = 'mymaster';

/** Another loopback address that is as much the member's own as its host. */
export function aliasOf({ host }: Manager): string {
  return host.replace(/^127\.(\d+)/, (_, second: string) => `127.${1 + (Number(second) % 63)}`);
}

export function configFor(members: readonly Manager[], more: Partial<SentinelConfig> = {}): SentinelConfig {
  const [first] = members;
  const services = { primary: first ? aliasOf(first) : 'kv.shop.svc', replicas: 'kv-ro', sentinel: 'kv-sentinel' };
  const pods = Object.fromEntries(members.map(({ pod, host }) => [pod?.name ?? '', host]));
  return { masterName: MASTER_NAME, requirePassword: true, services, pods, ...more };
}

/** For these addresses. Its CA is in `issuers`. */
export async function certificateOf(hosts: readonly string[], signer?: Issued): Promise<Certificate> {
  const root = signer ?? (await authority());
  const { cert, key } = await certificateFor(['kv', ...hosts].join(',IP:'), { signer: root });
  const verdict = judgeSecret(tlsSecret(cert, key, root.cert), Date.now());
  if (verdict.kind !== 'Usable') throw new Error(verdict.fault);
  return { ...verdict.certificate, issuers: [root.cert] };
}

/** Mounts these credentials, and waits until they are in use. */
export async function giveCredentials(manager: Manager, more: Partial<Credentials>): Promise<void> {
  const revision = randomUUID();
  const tokenHash = createHash('sha256').update(manager.token).digest('hex');
  const credentials = { revision, passwordHashes: passwordHashesOf(Buffer.from(PASSWORD)), tokenHash, ...more };
  await manager.mount(CREDENTIALS_FILE, JSON.stringify(credentials));
  await manager.until(
    (report) => report.credentialsRevision === revision && report.sentinel?.listening === (more.sentinel !== undefined),
  );
}

export async function offerSentinel({ members }: TestCluster, more: Partial<SentinelConfig> = {}): Promise<void> {
  await Promise.all(members.map((member) => giveCredentials(member, { sentinel: configFor(members, more) })));
}

export async function logIn({ host }: Manager): Promise<RespClient> {
  const client = await RespClient.open(host, SENTINEL_PORT);
  await client.ask('AUTH', PASSWORD);
  return client;
}

export async function subscribe(member: Manager, channel: string): Promise<RespClient> {
  const client = await logIn(member);
  await client.ask('SUBSCRIBE', channel);
  return client;
}

/** What the member's Sentinel port says now. */
export async function toldBy(member: Manager): Promise<{ primary?: string; flags?: string; replicas: string[] }> {
  using client = await logIn(member);
  const { ip, flags } = fieldsIn(await client.ask('SENTINEL', 'MASTER', MASTER_NAME));
  const [, ...replicas] = await client.ask('SENTINEL', 'REPLICAS', MASTER_NAME);
  return { primary: ip, flags, replicas: replicas.map((replica) => fieldsIn(replica)['ip'] ?? '').toSorted() };
}

/** Service NAME, at the address that `configFor` gives: each new connection goes to the last elected primary. */
export async function servePrimary(cluster: TestCluster): Promise<Disposable> {
  const sockets = new Set<Socket>();
  let target = cluster.primary;
  const server = createServer((client) => {
    if (cluster.record?.leader) target = cluster.primary;
    const engine = connect(target.port, target.host);
    const close = (): void => [client, engine].forEach((socket) => socket.destroy());
    for (const socket of [client, engine]) sockets.add(socket.on('error', close).on('close', close));
    client.pipe(engine).pipe(client);
  });
  await once(server.listen(target.port, configFor(cluster.members).services.primary), 'listening');
  return {
    [Symbol.dispose]: (): void => {
      server.close();
      for (const socket of sockets) socket.destroy();
    },
  };
}
