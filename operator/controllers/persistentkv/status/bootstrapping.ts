import { LOGIN_KEYS, SENTINEL_LOGIN_KEYS } from '../../../../crds/spec/bootstrap.ts';
import type { Finding } from '../../../../protocol/manager.ts';
import { awaitsBootstrap, replicatedServerOf } from '../../../../protocol/policy.ts';
import { passwordIn } from '../../../resources/secrets.ts';
import { loginSecretNameOf } from '../decide/credentials.ts';
import type { Observation } from '../observation.ts';
import { reportOf } from '../reports.ts';

export const BOOTSTRAPPING = 'Bootstrapping';

/** What the operator knows of a bootstrap that the waiting manager does not. */
export function bootstrapFindingOf({ instance, contact, loginSecret }: Observation): Finding | undefined {
  const { spec, status } = instance;
  if (!awaitsBootstrap(spec, status) || reportOf(contact)?.serving.reason !== BOOTSTRAPPING) return undefined;
  const secretName = loginSecretNameOf(instance);
  // A server with no password may still have a private CA, or a Sentinel with a password.
  const isOfUse = [LOGIN_KEYS.password, SENTINEL_LOGIN_KEYS.password, 'ca.crt'].some((key) =>
    passwordIn(loginSecret, key),
  );
  if (secretName !== undefined && !isOfUse) {
    const message = `Secret ${secretName} of spec.bootstrap.server does not exist, or has no key "password". Add it.`;
    return { reason: 'BootstrapFailed', message };
  }
  const server = replicatedServerOf(spec);
  if ((server?.masterName ?? server?.compare) !== undefined && reportOf(contact)?.copy === undefined) {
    const message =
      'The pod runs an earlier release, which ignores masterName and compare in spec.bootstrap.server. ' +
      'Delete the pod before the cut-over. The next one copies the data again.';
    return { reason: BOOTSTRAPPING, message };
  }
  const progress = status?.bootstrap;
  if (server || !progress) return undefined;
  if (progress.phase !== 'Failed') {
    return { reason: BOOTSTRAPPING, message: `The volume waits for the data of spec.bootstrap. ${progress.message}` };
  }
  const next = 'The operator tries again later, or at once if you edit the spec.';
  return { reason: 'BootstrapFailed', message: `spec.bootstrap failed: ${progress.message} ${next}` };
}
