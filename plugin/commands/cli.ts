import { randomUUID } from 'node:crypto';
import { awaitsBootstrap, replicatedServerOf } from '../../protocol/policy.ts';
import { execOf, LOCAL_CLIENT } from '../cluster/exec.ts';
import { getInstance, memberOf } from '../cluster/instances.ts';
import { loginOf } from '../cluster/login.ts';
import { fullConnectionsAdviceOf } from '../cluster/refusals.ts';
import { PluginCommand } from '../command.ts';
import type { Session } from '../session.ts';

// Standard input belongs to the user, so the password goes ahead, through a file in memory that is read once.
const LEAVE_PASSWORD = 'umask 077; cat > "$1"';
const RUN_CLIENT = `password=$(cat "$1"; echo .); rm "$1"; shift
REDISCLI_AUTH=\${password%.} REDISCLI_HISTFILE=/dev/null exec ${LOCAL_CLIENT} -e "$@"`;

interface Options {
  readonly member?: string;
  readonly aclUser?: string;
}

async function prompt({ kubectl }: Session, reference: string, words: string[], options: Options): Promise<void> {
  const instance = await getInstance(kubectl, reference);
  // Its first pod copies, and with replicas is not yet called the primary.
  const isCopying = awaitsBootstrap(instance.spec, instance.status) && replicatedServerOf(instance.spec) !== undefined;
  const pod = memberOf(instance, options.member ?? (isCopying ? '0' : undefined));
  if (isCopying) console.error(`${pod} is a copy of the old server. It is read-only until the cut-over.`);
  const file = `/dev/shm/pkv-${randomUUID()}`;
  const { user, password } = await loginOf(kubectl, instance, options.aclUser);
  await kubectl.run(execOf(pod, { script: LEAVE_PASSWORD, args: [file], stdin: true }), password);
  const tty = process.stdin.isTTY && process.stdout.isTTY;
  // As with the client itself, a lone command leaves a script's input to the script.
  const stdin = tty || words.length === 0 || words.some((word) => /^(-x|-X|--pipe)$/.test(word));
  const args = [file, ...(user === undefined ? [] : ['--user', user]), ...words];
  const code = await kubectl.attach(execOf(pod, { script: RUN_CLIENT, args, stdin, tty }));
  const advice = code === 0 ? undefined : await fullConnectionsAdviceOf(kubectl, pod);
  if (advice !== undefined) throw new Error(advice);
  process.exitCode = code;
}

export const cliCommand: PluginCommand = new PluginCommand('cli')
  .description("Open the engine's own prompt on the primary, logged in, or run one command there.")
  .argument('<instance>')
  .argument('[words...]', "a command; put -- before the client's own options")
  .option('--member <pod>', 'another pod of the instance, by name or number')
  .option('--acl-user <name>', 'log in as this user of spec.users, to see what it may do')
  .examples(
    'kubectl pkv cli orders',
    'kubectl pkv cli orders GET cart:42',
    "kubectl pkv cli orders -- --scan --pattern 'cart:*'",
    'kubectl pkv cli orders < commands.txt',
  )
  .runs(prompt);
