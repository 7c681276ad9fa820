import { randomUUID } from 'node:crypto';
import { hasCode } from './api-error.ts';
import { FIELD_MANAGER, type Client } from './client.ts';
import { digestOf } from './digest.ts';
import { EVENT, type Kind, type KubeObject } from './kinds.ts';

export interface EventSpec {
  readonly type: 'Normal' | 'Warning';
  readonly reason: string;
  readonly message: string;
  /** EventSpecs about one name with the same id make a single Event, however often they are posted. */
  readonly id?: string;
}

export async function postEvent(client: Client, kind: Kind, about: KubeObject, event: EventSpec): Promise<void> {
  const { name, namespace, uid } = about.metadata;
  const { type, reason, message, id = randomUUID() } = event;
  const now = new Date().toISOString();
  try {
    await client.create(EVENT, {
      metadata: { namespace, name: `${name}.${digestOf(id)}` },
      involvedObject: { apiVersion: kind.apiVersion, kind: kind.kind, namespace, name, uid },
      type,
      reason,
      message,
      source: { component: FIELD_MANAGER },
      reportingComponent: FIELD_MANAGER,
      firstTimestamp: now,
      lastTimestamp: now,
      count: 1,
    });
  } catch (error) {
    if (!hasCode(error, 409)) throw error;
  }
}
