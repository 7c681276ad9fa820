import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import pLimit from 'p-limit';
import * as z from 'zod/mini';
import { lineageSchema, type LineageState } from '../../protocol/archiver.ts';
import { releaseSchema } from '../../protocol/engine.ts';
import { lossSchema } from '../../protocol/loss.ts';
import { INCIDENTS_KEPT, incidentSchema, policySchema, type Finding } from '../../protocol/manager.ts';
import { copySchema, promotionSchema } from '../../protocol/standby.ts';
import { provenanceSchema, replacedSchema, restoreStateSchema } from '../../protocol/transfer.ts';
import { makeDirectory } from '../io/files.ts';
import { withUnknownFields } from '../io/unknown-fields.ts';
import type { Layout } from './layout.ts';
import { NEVER_A_MEMBER, storedMembershipSchema, type StoredMembership } from './membership.ts';
import { RedundantFile } from './redundant-file.ts';

const FORMAT = 1;

/** What is known of one set of data files. */
const datasetSchema = z.object({
  /** The files that hold the data. Files of the other kind are stale. Absent until the volume is first used. */
  source: z.optional(z.enum(['none', 'rdb', 'aof'])),
  writer: z.optional(releaseSchema),
  /** Another release that was followed since the last load. A full sync puts its RDB on the volume before loading it. */
  copiedFrom: z.optional(releaseSchema),
  /** The modules that the writer had, if any. */
  modules: z.optional(z.array(z.string())),
  /** How many databases the files may refer to. With fewer, the engine replays their commands into another. */
  databases: z.optional(z.number()),
  /**
   * An append to the AOF failed, and no rewrite or recovery has repaired the files since. NULs between two commands are
   * then a `hole` that stands for no data, unless the files are known to be `damaged`.
   */
  writeError: z.optional(z.enum(['hole', 'damaged'])),
  sealedSizes: z.optional(z.record(z.string(), z.number())),
  /** The data is a standby's, and has had no write of its own. The files hold at least this copy. */
  standby: z.optional(copySchema),
});
export type Dataset = z.infer<typeof datasetSchema>;

const swapSchema = z.object({
  id: z.string(),
  from: z.enum(['incoming', 'previous']),
  step: z.enum(['moveOut', 'moveIn', 'try', 'takeBack', 'putBack', 'dropPrevious', 'keepOutgoing']),
  incoming: datasetSchema,
  outgoing: datasetSchema,
  /** Recovery has nothing to do to the incoming files. */
  checked: z.boolean(),
  minKeys: z.optional(z.number()),
  attempts: z.number(),
  failure: z.optional(z.string()),
  provenance: z.optional(provenanceSchema),
  replaced: z.optional(replacedSchema),
});
export type Swap = z.infer<typeof swapSchema>;

const stateSchema = z.object({
  format: z.literal(FORMAT),
  /** Random. It tells this volume from one that takes its place. */
  id: z.optional(z.string()),
  ...datasetSchema.shape,
  /** The source being made. It takes over the moment the engine renames its last file into place. */
  next: z.optional(z.enum(['rdb', 'aof'])),
  /** The data is being copied from another server, and no client has been let in. */
  importing: z.optional(z.boolean()),
  /** The last policy that was applied in full. */
  policy: z.optional(policySchema),
  /** Set, to the cause, while acknowledged writes are in memory alone. Found at a start, it means that they are lost. */
  unsaved: z.optional(z.string()),
  incidents: z.array(incidentSchema),
  /** Repairs recorded since the engine last ran. */
  repairKeys: z.array(z.string()),
  repairs: z.record(z.string(), z.object({ count: z.number(), bytes: z.number() })),
  loss: z.optional(lossSchema),
  swap: z.optional(swapSchema),
  /** The data that the last restore replaced. */
  undo: z.optional(z.object({ dataset: datasetSchema, until: z.string() })),
  restores: z.optional(z.array(restoreStateSchema)),
  /** The history that the AOF belongs to, in the continuous archive. */
  lineage: z.optional(lineageSchema),
  membership: z.optional(storedMembershipSchema),
  /** How the instance ceased to be a standby. */
  promotion: z.optional(promotionSchema),
});
export type VolumeState = z.infer<typeof stateSchema>;
export type Source = NonNullable<VolumeState['source']>;

const BLANK: VolumeState = { format: FORMAT, incidents: [], repairKeys: [], repairs: {} };

/** What the manager knows about a volume, kept on that volume. */
export class StateFile {
  state: VolumeState = BLANK;
  loaded = false;
  readonly #layout: Layout;
  readonly #path: string;
  readonly #file: RedundantFile;
  readonly #mutex = pLimit(1);

  constructor(layout: Layout) {
    this.#layout = layout;
    this.#path = join(layout.records, 'state');
    this.#file = new RedundantFile(this.#path);
  }

  /** Reads the state file, or says why the engine must not start. */
  async load(): Promise<Finding | undefined> {
    const content = await this.#file.read();
    if (content === 'damaged') {
      return {
        reason: 'RecordDamaged',
        message:
          `${this.#path} and its copy are both damaged, so it is not known which files hold the data. ` +
          'Delete both files. The manager then decides from the data files and persistence.mode.',
      };
    }
    const stored: unknown = content === 'absent' ? BLANK : JSON.parse(content.line);
    const parsed = stateSchema.safeParse(stored);
    if (!parsed.success) {
      return {
        reason: 'RecordTooNew',
        message:
          `${this.#path} is not in format ${FORMAT}: a later release of PersistentKV used this volume. ` +
          'Nothing was changed. Go back to that release.',
      };
    }
    this.state = withUnknownFields(stateSchema, parsed.data, stored);
    this.loaded = true;
    return undefined;
  }

  /** Changes the state file. `state` shows the change only once it is on the disk. */
  update(change: Partial<VolumeState>): Promise<void> {
    return this.#write(() => change);
  }

  updateLineage(change: (last: LineageState | undefined) => LineageState | undefined): Promise<void> {
    return this.#write(({ lineage }) => ({ lineage: change(lineage) }));
  }

  updateMembership(change: Partial<StoredMembership>): Promise<void> {
    return this.#write(({ membership = NEVER_A_MEMBER }) => ({ membership: { ...membership, ...change } }));
  }

  noteWriteError(): Promise<void> {
    return this.#write(({ writeError = 'hole' }) => ({ writeError }));
  }

  addIncident(finding: Finding): Promise<void> {
    return this.#write((state) => withIncident(state, finding));
  }

  addRepair(repair: Repair): Promise<void> {
    return this.#write((state) => {
      if (state.repairKeys.includes(repair.key)) return {};
      const { count, bytes } = state.repairs[repair.reason] ?? { count: 0, bytes: 0 };
      return {
        ...withIncident(state, repair),
        repairKeys: [...state.repairKeys, repair.key],
        repairs: { ...state.repairs, [repair.reason]: { count: count + 1, bytes: bytes + repair.bytes } },
      };
    });
  }

  #write(change: (state: VolumeState) => Partial<VolumeState>): Promise<void> {
    return this.#mutex(async () => {
      const state = withUnknownFields(stateSchema, { ...this.state, ...change(this.state) }, this.state);
      const line = JSON.stringify(state);
      if (line === JSON.stringify(this.state)) return;
      await makeDirectory(this.#layout.records);
      await this.#file.write(line);
      this.state = state;
    });
  }
}

function withIncident(state: VolumeState, { reason, message }: Finding): Partial<VolumeState> {
  const incident = { id: randomUUID(), time: new Date().toISOString(), reason, message };
  return { incidents: [...state.incidents, incident].slice(-INCIDENTS_KEPT) };
}

export interface Repair extends Finding {
  /** The same when an interrupted repair is made again, so that it counts once. It may recur once the engine has run. */
  readonly key: string;
  /** How many bytes left the data files. */
  readonly bytes: number;
}
