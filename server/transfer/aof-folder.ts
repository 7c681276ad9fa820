/** The files of a multi-part AOF, in the order of replay. Joined, they are an AOF of one file. */
import { liveFilesOf, parseManifest } from '../formats/aof/manifest.ts';
import { Failure } from '../io/failure.ts';
import { MiB } from '../io/sizes.ts';
import { Reader } from '../io/streams/reader.ts';
import { joinKey, type Store, type StoredObject } from '../objectstore/store.ts';

export async function filesOfAof(store: Store, folder: string, objects: readonly StoredObject[]): Promise<string[]> {
  const nameOf = ({ key }: StoredObject): string => key.slice(folder === '' ? 0 : folder.length + 1);
  const files = new Map(objects.map((object) => [nameOf(object), object]));
  // The engine writes a new manifest under a temporary name.
  const [name, ...others] = [...files.keys()].filter((each) => /^(?!temp-)[^/]+\.manifest$/.test(each));
  if (name === undefined || others.length > 0) {
    const what = `${store.locate(folder)} is a folder with ${name === undefined ? 'no' : 'more than one'} AOF manifest`;
    throw new Failure('UnknownFile', `${what}. Name an RDB file, an AOF file, or a folder such as appendonlydir.`);
  }

  const location = store.locate(joinKey(folder, name));
  const damaged = (problem: string): Failure =>
    new Failure('FileDamaged', `${location} ${problem}. Copy the folder again.`);
  await using reader = new Reader(store.read(joinKey(folder, name)));
  const reading = parseManifest((await reader.peek(MiB)).toString('latin1'));
  if (reading.kind === 'invalid') throw damaged(reading.problem);
  return liveFilesOf(reading.manifest).map((entry) => {
    const file = files.get(entry.name);
    if (file === undefined) throw damaged(`lists ${entry.name}, which is not there`);
    // The engine would start without such a base, and so without most of the data.
    if (file.bytes === 0 && entry.name.endsWith('.rdb')) throw damaged(`lists ${entry.name}, which is empty`);
    return file.key;
  });
}
