import { CHART } from '../../../tools/checkout.ts';
import { clusterValues, OPERATOR_NAMESPACE, OPERATOR_SELECTOR, RELEASE } from '../../../tools/cluster/release.ts';
import { images } from '../cluster.ts';
import { requireExclusive } from '../exclusive.ts';
import { helm } from '../kubectl.ts';
import { restoreRelease, system } from '../operator.ts';

/** Stops the operator in the middle of whatever it does, does something, and waits until a new one is the leader. */
export async function whileOperatorIsDown(work: () => Promise<void>): Promise<void> {
  requireExclusive('Stopping the operator');
  // Not kubectl scale, which would take the field from Helm and make later upgrades conflict.
  await helm([
    'upgrade',
    RELEASE,
    CHART,
    `--namespace=${OPERATOR_NAMESPACE}`,
    ...clusterValues(images),
    '--set=replicas=0',
  ]);
  try {
    await system.kubectl(['delete', 'pods', `--selector=${OPERATOR_SELECTOR}`]);
    await work();
  } finally {
    await restoreRelease();
  }
}
