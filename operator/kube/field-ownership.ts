/**
 * Tells from an object's managedFields, with no request, whether applying it again would change it.
 *
 * Comparing values would not do: the API server fills in defaults and respells quantities, and admission webhooks
 * rewrite images. None of those moves a field to another manager, while every edit does.
 */
import { GROUP } from '../../crds/names.ts';
import { FIELD_MANAGER } from './client.ts';
import { canonical, digestOf, isRecord } from './digest.ts';
import type { FieldsEntry, FieldSet, KubeObject, Metadata } from './kinds.ts';

const DIGEST_ANNOTATION = `${GROUP}/applied-digest`;

/** `data` is compared by value and left out of the digest, because it may be secret. */
export interface Appliable extends KubeObject {
  data?: Record<string, string>;
  spec?: object;
}

/**
 * The object with a digest of itself, by which a later pass knows what was last applied. A StatefulSet's claim
 * templates are left out: they never change, and are sent back as the API server spelt them.
 */
export function stamped<T extends Appliable>(object: T): T {
  const spec = { ...object.spec, volumeClaimTemplates: undefined };
  const digest = digestOf({ ...object, spec, data: Object.keys(object.data ?? {}) });
  const annotations = { ...object.metadata.annotations, [DIGEST_ANNOTATION]: digest };
  return { ...object, metadata: { ...object.metadata, annotations } };
}

function isEmpty(value: unknown): boolean {
  if (Array.isArray(value)) return value.length === 0;
  return value === undefined || (isRecord(value) && Object.values(value).every(isEmpty));
}

function entryFor(item: unknown, fields: FieldSet): FieldSet | undefined {
  if (!isRecord(item)) return fields[`v:${JSON.stringify(item)}`];
  const matches = (entry: string): boolean => {
    const key: unknown = entry.startsWith('k:') && JSON.parse(entry.slice(2));
    return isRecord(key) && Object.entries(key).every(([name, value]) => item[name] === value);
  };
  return Object.entries(fields).find(([entry]) => matches(entry))?.[1];
}

function covers(fields: FieldSet | undefined, value: unknown): boolean {
  if (isEmpty(value)) return true;
  if (!fields) return false;
  // A scalar, or a list or map that is owned whole.
  if (Object.keys(fields).length === 0) return true;
  if (Array.isArray(value)) return value.every((item) => covers(entryFor(item, fields), item));
  return isRecord(value) && Object.entries(value).every(([name, field]) => covers(fields[`f:${name}`], field));
}

function union(a: FieldSet, b: FieldSet): FieldSet {
  const merged = { ...a };
  for (const [entry, fields] of Object.entries(b)) merged[entry] = union(merged[entry] ?? {}, fields);
  return merged;
}

/** `before-first-apply` stands for whoever made an object that came without managedFields, such as a restored one. */
function isHandEdit({ manager = '', fieldsV1, subresource }: FieldsEntry): boolean {
  const byHand = manager.startsWith('kubectl') || manager === 'before-first-apply';
  return byHand && subresource !== 'status' && fieldsV1?.['f:spec'] !== undefined;
}

/** Whether `live` still is what applying the stamped `desired` made it, with no hand edit in its spec. */
export function isCurrent(desired: Appliable, live: Appliable): boolean {
  const { labels, annotations, ownerReferences } = desired.metadata;
  if (live.metadata.annotations?.[DIGEST_ANNOTATION] !== annotations?.[DIGEST_ANNOTATION]) return false;
  if (Object.entries(desired.data ?? {}).some(([key, value]) => live.data?.[key] !== value)) return false;
  const entries = live.metadata.managedFields ?? [];
  const ours = entries.filter(({ manager }) => manager === FIELD_MANAGER).map(({ fieldsV1 = {} }) => fieldsV1);
  const owned = { ...desired, data: undefined, metadata: { labels, annotations, ownerReferences } };
  return ours.length > 0 && covers(ours.reduce(union), owned) && !hasHandEdits(live);
}

export function hasHandEdits(live: KubeObject): boolean {
  return live.metadata.managedFields?.some(isHandEdit) ?? false;
}

/**
 * The object's managedFields with kubectl's part of the spec handed to us. Apply removes only fields that we own, so
 * without this an added port or container would stay. What other controllers add stays, or we would fight them.
 */
export function takingHandEdits(live: KubeObject, apiVersion: string): FieldsEntry[] {
  let taken: FieldSet = {};
  const others: FieldsEntry[] = [];
  for (const entry of live.metadata.managedFields ?? []) {
    const { 'f:spec': spec = {}, ...rest } = entry.fieldsV1 ?? {};
    if (entry.manager === FIELD_MANAGER && entry.operation === 'Apply') {
      taken = union(taken, entry.fieldsV1 ?? {});
    } else if (isHandEdit(entry)) {
      taken = union(taken, { 'f:spec': spec });
      if (canonical(rest) !== '{}') others.push({ ...entry, fieldsV1: rest });
    } else {
      others.push(entry);
    }
  }
  return [
    { manager: FIELD_MANAGER, operation: 'Apply', apiVersion, fieldsType: 'FieldsV1', fieldsV1: taken },
    ...others,
  ];
}

/**
 * The patch that comes before an apply over hand edits. It voids the digest: the edits are now ours, so if the apply
 * failed, nothing else would show that they are still there.
 */
export function takeoverOf(live: KubeObject, apiVersion: string): Pick<Metadata, 'annotations' | 'managedFields'> {
  return { annotations: { [DIGEST_ANNOTATION]: '' }, managedFields: takingHandEdits(live, apiVersion) };
}

/** Who owns the status is a large part of a cached object, and nothing here reads it. */
export function withoutStatusOwners<T extends KubeObject>(object: T): T {
  const managedFields = object.metadata.managedFields?.filter(({ subresource }) => subresource !== 'status');
  return { ...object, metadata: { ...object.metadata, managedFields } };
}
