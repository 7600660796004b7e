// Keys that only their own class can read and hash. The class is asked, in a JVM.

import type { KeyType } from "../../keys/key-type.js";
import { ByteReader, viewOf } from "../format/byte-reader.js";
import type { Batch, Entry } from "../format/entries.js";
import { copyWords } from "../format/words.js";
import type { KeyHasher } from "./hasher.js";
import type { JavaProcess } from "./java-process.js";

const REQUEST = { restore: 0, hash: 1, text: 2 } as const;
/** A request's length, its kind and its serializer's number. */
const HEAD_SIZE = 9;

/** What Node holds of such a key. Two keys may have the same text, so their stored bytes tell them apart. */
interface ClassKey {
  text: string;
  hashCode: number;
  stored: string;
}

export class ClassKeys implements KeyHasher {
  readonly whyWrong =
    "Either its hashCode differs from one JVM to the next, as with an enum or an array that is hashed by identity, and then no tool can move it. Or the class path has another version of the class, or of Flink, than wrote the snapshot";
  readonly entriesPerChunk = 2048;
  /** It has a name to show, but none that `parseKeyType` reads. */
  readonly type: KeyType;

  private constructor(
    private readonly java: JavaProcess,
    private readonly serializer: number,
    name: string,
  ) {
    this.type = {
      name,
      form: "custom",
      hashCode: (key) => (key as ClassKey).hashCode,
      toJson: (key) => (key as ClassKey).text,
      quickIdentity: (key) => (key as ClassKey).stored,
    };
  }

  /** @param snapshot that of the key's serializer, from a header */
  static async restore(java: JavaProcess, snapshot: Buffer, name: string): Promise<ClassKeys> {
    const answer = await java.ask(Buffer.concat([Buffer.from([0, 0, 0, 0, REQUEST.restore]), snapshot]));
    return new ClassKeys(java, answer.readInt32BE(), name);
  }

  async hashAll({ reader, entries }: Batch): Promise<void> {
    const answer = viewOf(await this.ask(REQUEST.hash, reader.view, entries));
    for (let i = 0; i < entries.length; i++) {
      const entry = entries[i]!;
      entry.keyEnd = entry.keyStart + answer.getInt32(8 * i);
      entry.hashCode = answer.getInt32(8 * i + 4);
    }
  }

  /** The keys of some entries that have been hashed. */
  async readAll({ reader: { bytes, view, place } }: Batch, entries: readonly Entry[]): Promise<ClassKey[]> {
    const texts = new ByteReader(await this.ask(REQUEST.text, view, entries), place);
    return entries.map(({ hashCode, keyStart, keyEnd }) => ({
      text: texts.blob().toString(),
      hashCode,
      stored: bytes.toString("latin1", keyStart, keyEnd),
    }));
  }

  private ask(kind: number, stored: DataView, entries: readonly Entry[]): Promise<Buffer> {
    let size = HEAD_SIZE;
    for (const { keyStart, blobEnd } of entries) size += 4 + blobEnd - keyStart;
    const request = Buffer.allocUnsafe(size);
    const view = viewOf(request);
    request[4] = kind;
    let at = request.writeInt32BE(this.serializer, 5);
    for (const { keyStart, blobEnd } of entries) {
      view.setInt32(at, blobEnd - keyStart);
      at = copyWords(stored, keyStart, blobEnd, view, at + 4);
    }
    return this.java.ask(request);
  }
}
