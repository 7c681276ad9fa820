import { isOpenLoss } from '../../crds/spec/data-loss.ts';
import { POD } from '../../operator/kube/kinds.ts';
import type { PersistentKV } from '../../operator/resources/persistentkv.ts';
import { DATA_LOST } from '../../protocol/loss.ts';
import { MOUNTS } from '../../protocol/manager.ts';
import { execOf, outputOf } from '../cluster/exec.ts';
import { getInstance, hasServer, memberOf, podsOf, requireNotPaused } from '../cluster/instances.ts';
import type { Kubectl } from '../cluster/kubectl.ts';
import { askReport } from '../cluster/tunnel.ts';
import { PluginCommand } from '../command.ts';
import { checkDestination, save } from '../dump/destination.ts';
import { DRY_RUN, OUTPUT, TIMEOUT, YES } from '../flags/options.ts';
import { haltOf, perform, rehearse } from '../repair/perform.ts';
import { consequencesOf, REMEDIES, remediesOf, REMEDY_NAMES, type HaltedPod, type Remedy } from '../repair/remedies.ts';
import type { Session } from '../session.ts';
import { confirm, type Consent } from '../terminal/confirm.ts';
import { size } from '../terminal/figures.ts';
import { withProgress } from '../terminal/progress.ts';

const SEND_FILES = `exec tar -C ${MOUNTS.data} -cf - --exclude=./persistentkv --exclude=./lost+found .`;
/** An archive ends in two blocks of NULs. */
const TAR_END = Buffer.alloc(1024);

interface Options extends Consent, Partial<Record<Remedy, boolean>> {
  readonly member?: string;
  readonly saveTo?: string;
}

async function findHalted(kubectl: Kubectl, instance: PersistentKV, member: string | undefined): Promise<HaltedPod[]> {
  const running = (await podsOf(kubectl, instance)).filter(hasServer);
  const pods = member === undefined ? running.map(({ metadata }) => metadata.name) : [memberOf(instance, member)];
  const found = await Promise.all(pods.map(async (pod) => ({ pod, halt: haltOf(await askReport(kubectl, pod)) })));
  return found.flatMap(({ pod, halt }) => (halt ? [{ instance, pod, halt }] : []));
}

function saveFiles(kubectl: Kubectl, pod: string, file: string): Promise<void> {
  return withProgress(`Copy of the files of ${pod}`, (note) =>
    save(file, async function* () {
      let bytes = 0;
      let end = Buffer.alloc(0);
      for await (const chunk of outputOf(kubectl, execOf(pod, { script: SEND_FILES }))) {
        bytes += chunk.length;
        note(`${size(bytes)} received`);
        end = Buffer.concat([end, chunk]).subarray(-TAR_END.length);
        yield chunk;
      }
      if (!end.equals(TAR_END)) throw new Error(`The copy was interrupted after ${size(bytes)}. Nothing was changed.`);
    }),
  );
}

function adviceFor(session: Session, haltedPod: HaltedPod): string {
  const { instance, pod, halt } = haltedPod;
  const { name } = instance.metadata;
  // The operator knows of the store and of any restore, and so which ways on there are.
  const loss = instance.status?.dataLoss;
  if (halt.reason === DATA_LOST && isOpenLoss(loss)) return `${pod} is halted (${halt.reason}). ${loss.message}`;
  const remedies = remediesOf(haltedPod).map(
    (remedy) =>
      `To ${REMEDIES[remedy].effect}:\n  ${session.suggest('pkv', 'repair', name, `--member=${pod}`, REMEDIES[remedy].flag)}`,
  );
  const restore = `To go back to a backup:\n  ${session.suggest('pkv', 'restore', name, '--latest')}`;
  const advice =
    remedies.length > 0
      ? [...remedies, ...(instance.spec.backup ? [restore] : [])]
      : ['No repair option can fix this halt. Follow its message.'];
  return [`${pod} is halted (${halt.reason}). ${halt.message}`, ...advice].join('\n\n');
}

async function repair(session: Session, reference: string, options: Options): Promise<void> {
  const { kubectl } = session;
  const [remedy, ...others] = REMEDY_NAMES.filter((name) => options[name]);
  if (others.length > 0) throw new Error('Pass only one repair option.');
  if (options.saveTo === '-') throw new Error('--save-to needs a file.');
  if (options.saveTo !== undefined) await checkDestination(options.saveTo);
  const instance = await getInstance(kubectl, reference);
  const { name, namespace } = instance.metadata;
  const halted = await findHalted(kubectl, instance, options.member);
  const [haltedPod] = halted;
  if (!haltedPod) {
    return session.print({ halted }, `No running pod of ${name} is halted, so there is nothing to repair.`);
  }
  const { pod, halt } = haltedPod;

  if (remedy === undefined || halted.length > 1 || !remediesOf(haltedPod).includes(remedy)) {
    const data = { halted: halted.map((one) => ({ pod: one.pod, ...one.halt, ways: remediesOf(one) })) };
    session.print(data, halted.map((one) => adviceFor(session, one)).join('\n\n'));
    const mustChoose = remedy === undefined || halted.length > 1;
    const choice = halted.some((one) => remediesOf(one).length > 0)
      ? 'Choose a repair option.'
      : 'The message of the halt says what to do.';
    const next = mustChoose ? choice : `${REMEDIES[remedy].flag} does not fit this halt.`;
    throw new Error(`Nothing was changed. ${next}`);
  }
  if (remedy === 'truncate') requireNotPaused(instance);
  if (options.dryRun) {
    if (options.saveTo !== undefined) await kubectl.requireRight('create', POD, 'exec');
    await rehearse(session, haltedPod, remedy);
  }
  const plan = [
    `${pod}, in ${await kubectl.describe(namespace)}, is halted. ${halt.message}`,
    ...consequencesOf(haltedPod, remedy),
  ];
  if (!(await confirm(plan, options, session.signal))) return;

  if (options.saveTo !== undefined) await saveFiles(kubectl, pod, options.saveTo);
  const latest = await askReport(kubectl, pod);
  // The user may have thought for long, and files must not be moved from under an engine or another pod.
  if (haltOf(latest)?.reason !== halt.reason) {
    throw new Error(`${pod} is no longer halted with ${halt.reason}. Nothing was changed.`);
  }
  const known = new Set(latest.incidents.map(({ id }) => id));
  session.interruptNote = `The repair may have begun. See: ${session.suggest('pkv', 'status', name)}`;
  const report = await withProgress(`Repair of ${pod}`, (note) => perform(session, haltedPod, remedy, note));
  const incidents = report.incidents.filter(({ id }) => !known.has(id));
  const outcome = report.serving.ok ? `${pod} serves again.` : `${pod} has loaded its data. ${report.serving.message}`;
  session.print({ pod, way: remedy, incidents }, [outcome, ...incidents.map(({ message }) => message)].join('\n'));
}

export const repairCommand: PluginCommand = new PluginCommand('repair')
  .description('Say why a pod is halted and list the repair options, or run one of them. It asks first.')
  .argument('<instance>')
  .option(REMEDIES.reclone.flag, `for a replica: ${REMEDIES.reclone.effect}`)
  .option(REMEDIES.truncate.flag, REMEDIES.truncate.effect)
  .option(REMEDIES.fromSnapshot.flag, REMEDIES.fromSnapshot.effect)
  .option('--member <pod>', 'the pod, by name or number; the one that is halted when absent')
  .option('--save-to <file>', 'first copy the files as they are to this local tar file')
  .addOptions(YES, DRY_RUN, TIMEOUT, OUTPUT)
  .examples('kubectl pkv repair orders', 'kubectl pkv repair orders --truncate --save-to orders-0.tar')
  .runs(repair);
