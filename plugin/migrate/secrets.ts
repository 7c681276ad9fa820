/** The Secrets that the printed instance names. */
import { SECRET } from '../../operator/kube/kinds.ts';
import { bytesIn } from '../../operator/resources/secrets.ts';
import type { Draft, Kubectl } from '../cluster/kubectl.ts';

export interface SecretDraft {
  readonly name: string;
  readonly data: Readonly<Record<string, Buffer | undefined>>;
}

export function entriesOf({ data }: SecretDraft): [key: string, value: Buffer][] {
  return Object.entries(data).flatMap(([key, value]) => (value ? [[key, value]] : []));
}

export function manifestOf(secret: SecretDraft, namespace?: string): Draft & { readonly data: Record<string, string> } {
  const data = Object.fromEntries(entriesOf(secret).map(([key, value]) => [key, value.toString('base64')]));
  return { metadata: { name: secret.name, namespace }, data };
}

/** Answers the names of those that are new. It replaces none: an instance may be using it. */
export async function createSecrets(kubectl: Kubectl, secrets: readonly SecretDraft[]): Promise<string[]> {
  const missing: SecretDraft[] = [];
  for (const secret of secrets) {
    const present = await kubectl.find(SECRET, { name: secret.name });
    if (!present) missing.push(secret);
    else if (!entriesOf(secret).every(([key, value]) => bytesIn(present, key).equals(value))) {
      throw new Error(
        `The Secret ${secret.name} exists with other contents, so none was created. Delete it, or give the instance another name.`,
      );
    }
  }
  for (const secret of missing) await kubectl.create(SECRET, manifestOf(secret));
  return missing.map(({ name }) => name);
}
