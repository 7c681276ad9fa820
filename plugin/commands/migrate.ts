import { Option, type Command } from 'commander';
import { ENGINES, type Engine } from '../../crds/lines.ts';
import { ENGINE_PORT, MAX_NAME_LENGTH, NAME_PATTERN, SENTINEL_PORT } from '../../crds/names.ts';
import { plainName } from '../cluster/instances.ts';
import { PluginCommand } from '../command.ts';
import { parseAddress } from '../migrate/address.ts';
import { readFiles } from '../migrate/files.ts';
import { readLive, type Origin } from '../migrate/live.ts';
import { readLogins, type LoginOptions } from '../migrate/logins.ts';
import type { OldSetup } from '../migrate/old-setup.ts';
import { planMove } from '../migrate/plan.ts';
import { render } from '../migrate/render.ts';
import { createSecrets } from '../migrate/secrets.ts';
import type { Session } from '../session.ts';

interface Options extends LoginOptions {
  readonly from?: string;
  readonly follow?: string;
  readonly config?: readonly string[];
  readonly aclFile?: string;
  readonly masterName?: string;
  readonly tls?: boolean;
  readonly engine?: Engine;
  readonly createSecrets?: boolean;
  readonly showSecrets?: boolean;
}

async function read({ kubectl }: Session, options: Options): Promise<{ old: OldSetup; origin?: Origin }> {
  const { config, aclFile, masterName } = options;
  const from = options.from === undefined ? undefined : parseAddress('--from', options.from);
  const follow = options.follow === undefined ? undefined : parseAddress('--follow', options.follow);
  const files = (config ?? aclFile) === undefined ? undefined : await readFiles(config ?? [], aclFile);
  const aclUser = options.aclUser ?? (from ?? follow)?.username;
  const logins = await readLogins(kubectl, { ...options, aclUser }, files?.requirePass);
  const tls = Boolean(options.tls ?? options.caFile ?? (from?.tls || follow?.tls));
  if (from) {
    const { setup, origin } = await readLive({
      transport: { kubectl, tls, ca: logins.ca },
      from,
      logins,
      masterName,
      files,
    });
    return { old: setup, origin: { ...origin, host: follow?.host ?? origin.host, port: follow?.port ?? origin.port } };
  }
  if (!files) throw new Error('Name the running server with --from, or its redis.conf with --config.');
  if (!follow) return { old: files };
  const [login] = logins.server;
  const sentinel = masterName === undefined ? undefined : { masterName, login: logins.sentinel[0] ?? login };
  const port = follow.port ?? (sentinel ? SENTINEL_PORT : ENGINE_PORT);
  return { old: files, origin: { host: follow.host, port, tls, ca: logins.ca, login, sentinel } };
}

async function migrate(session: Session, reference: string, options: Options, command: Command): Promise<void> {
  const name = plainName(reference);
  // It is not quoted, since it may be an address with a password.
  if (!new RegExp(NAME_PATTERN).test(name)) {
    throw new Error(
      `The argument is the new instance's name: at most ${MAX_NAME_LENGTH} lower-case letters, digits and "-". The old server goes in --from, and a file in --config.`,
    );
  }
  const { old, origin } = await read(session, options);
  const masterName = origin?.sentinel?.masterName ?? options.masterName;
  if (masterName !== undefined && !/^[!-~]{1,128}$/.test(masterName)) {
    throw new Error('A master name has at most 128 characters of ASCII, and no spaces.');
  }
  const plan = planMove({ name, old, origin, masterName, engine: options.engine });
  if (options.createSecrets) {
    for (const created of await createSecrets(session.kubectl, plan.secrets)) {
      console.error(`Created the Secret ${created}.`);
    }
  } else if (!options.showSecrets && plan.secrets.length > 0) {
    console.error('The instance needs Secrets, which are not printed. Add --create-secrets to create them.');
  }
  const { namespace } = command.optsWithGlobals<{ namespace?: string }>();
  const unshown = options.createSecrets ? 'created' : 'withheld';
  console.log(render(plan, options.showSecrets ? 'shown' : unshown, namespace));
}

export const migrateCommand: PluginCommand = new PluginCommand('migrate')
  .description(
    'Print the PersistentKV that matches a running Redis or Valkey, or its files. Applied, it follows that server.',
  )
  .argument('<instance>', 'a name for the new instance')
  .option(
    '--from <address>',
    'the server or its Sentinel, as HOST[:PORT]; a Service or a pod is reached by a port-forward',
  )
  .option('--config <file>', 'its redis.conf; it can be repeated', (file: string, earlier: string[] | undefined) => [
    ...(earlier ?? []),
    file,
  ])
  .option('--acl-file <file>', 'its ACL file, if that is not beside redis.conf')
  .option('--follow <address>', 'the address that the new pod follows, if it is not that of --from')
  .option('--master-name <name>', 'the name by which Sentinel knows the primary')
  .option('--secret <name>', 'a Secret with its password, under the key password, redis-password or valkey-password')
  .option('--password-file <file>', 'a file with its password, or - for standard input; or set REDISCLI_AUTH')
  .option('--acl-user <name>', 'the user to log in as')
  .option('--sentinel-password-file <file>', "a file with the Sentinel's password, if that is another")
  .option('--tls', 'connect with TLS')
  .option('--ca-file <file>', 'the CA of its certificate, if that is a private one')
  .addOption(new Option('--engine <name>', "the new instance's engine; when absent, the old one").choices(ENGINES))
  .option('--create-secrets', 'create the Secrets with the passwords in the cluster')
  .option('--show-secrets', 'print those Secrets too, with the passwords')
  .examples(
    'kubectl pkv migrate sessions --from redis --secret redis --create-secrets > sessions.yaml',
    'kubectl pkv migrate sessions --from sentinel.example.com:26379 --password-file password.txt',
    'kubectl pkv migrate sessions --config redis.conf --acl-file users.acl',
  )
  .runs(migrate);
