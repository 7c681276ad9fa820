import { randomUUID } from 'node:crypto';
import { hostname } from 'node:os';
import { KubeConfig } from '@kubernetes/client-node';
import { pino } from 'pino';
import { runBackupController } from './controllers/backup/controller.ts';
import { Caches } from './controllers/persistentkv/caches.ts';
import { InstanceController } from './controllers/persistentkv/controller.ts';
import { runRestoreController } from './controllers/restore/controller.ts';
import { messageOf } from './kube/api-error.ts';
import { Client } from './kube/client.ts';
import { Election } from './kube/election.ts';
import { serveHealth } from './kube/health.ts';
import { Transport } from './kube/transport.ts';
import { pause } from './kube/waiting.ts';
import { Metrics } from './metrics/metrics.ts';
import { parseSettings } from './settings.ts';

const WATCH_SECONDS = 30;
const SYNC_POLL_MS = 50;

const log = pino({
  base: undefined,
  timestamp: pino.stdTimeFunctions.isoTime,
  formatters: { level: (level) => ({ level }) },
});

async function main(): Promise<void> {
  const settings = parseSettings(process.argv.slice(2));
  log.level = settings.logLevel;
  const shutdown = new AbortController();
  for (const signal of ['SIGTERM', 'SIGINT']) process.once(signal, () => shutdown.abort());

  const config = new KubeConfig();
  config.loadFromDefault();
  const metrics = new Metrics();
  const transport = new Transport(config, 'persistentkv-operator', (exchange) => metrics.count(exchange));
  const client = new Client(transport, shutdown.signal);
  const caches = new Caches(settings.namespaces.length > 0 ? settings.namespaces : [undefined]);
  const controller = new InstanceController(settings, caches, log, metrics);
  const health = await serveHealth({ port: settings.healthPort }, () => caches.synced, metrics);
  const election = new Election({ client, log, lease: settings.lease, identity: `${hostname()}_${randomUUID()}` });
  log.info({ namespaces: settings.namespaces, ...settings.defaults }, 'Starting');

  const lead = async (leader: Client): Promise<void> => {
    const options = {
      sources: { client: leader, caches, defaults: settings.defaults },
      log,
      workers: settings.workers,
    };
    await Promise.all([
      controller.lead(leader),
      runBackupController({ ...options, meter: metrics.meterOf('backups') }),
      runRestoreController({ ...options, meter: metrics.meterOf('restores') }),
    ]);
  };
  // A standby watches too, so that it can take over at once. One that cannot fill its caches must not be the leader.
  const campaign = async (): Promise<void> => {
    while (!caches.synced && !shutdown.signal.aborted) await pause(SYNC_POLL_MS, shutdown.signal);
    await election.run((tenure) => lead(client.during(tenure)));
  };
  const context = { client, log, watchSeconds: WATCH_SECONDS };
  await Promise.all([caches.watch(context), controller.watchSecrets(context), campaign()]);

  health.close().closeAllConnections();
  transport.close();
  log.info('Stopped');
}

await main().catch((error: unknown) => {
  log.fatal(messageOf(error));
  process.exit(1);
});
