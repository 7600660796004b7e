// S3, or a store that speaks its protocol. A path is s3://bucket/key, and a folder is what some keys start with.

import { randomUUID } from "node:crypto";
import { posix } from "node:path";
import type { Readable } from "node:stream";
import { setTimeout } from "node:timers/promises";
import type * as Sdk from "@aws-sdk/client-s3";
import type { Name } from "../../core/errors.js";
import { badValue, unavailable } from "../../core/errors.js";
import { printable } from "../../core/show.js";
import { createS3Clients, isMissingObject, type S3Clients, s3Error, statusOf } from "./s3-client.js";
import { joinOnS3 } from "./s3-join.js";
import { abortUploads, type S3Object } from "./s3-multipart.js";
import { S3Upload } from "./s3-upload.js";
import type {
  Encryption,
  Location,
  PathInfo,
  Protection,
  ReadableFile,
  Store,
  WritableFile,
} from "./store.js";

/** Flink's two S3 file systems have a scheme each, beside the common one. */
const ADDRESS = /^s3[ap]?:\/\/([\w.-]+)(?:\/(.*))?$/is;
/** How often in a row a body may break off before any of it has come. The SDK itself retries only up to the headers. */
const BROKEN_BODIES = 4;
/** S3 copies up to 5 GB in one request, and a large object more quickly in parts. */
const MOST_IN_ONE_COPY = 1 << 30;
const STATUS = { conflict: 409, conditionFailed: 412, beyondEnd: 416 } as const;

/**
 * An address in its one spelling, or undefined if it is not one of S3. To S3, a doubled slash or a dot is part of a key.
 * But Flink takes them out, as from any path, and would not find what was written under them.
 */
function pathOf(address: string): string | undefined {
  const [, bucket, key = ""] = ADDRESS.exec(address) ?? [];
  return bucket && `s3://${bucket}${posix.normalize(`/${key}`)}`.replace(/\/+$/, "");
}

function objectAt(path: string): S3Object {
  const [, Bucket, Key = ""] = ADDRESS.exec(path)!;
  return { Bucket: Bucket!, Key };
}

function copySourceOf(path: string): string {
  const { Bucket, Key } = objectAt(path);
  return `${Bucket}/${Key.split("/").map(encodeURIComponent).join("/")}`;
}

/** The path of an absolute address in a checkpoint, if it is in the bucket of a path that the user named. */
export function inSameBucket(address: string, named: string): string | undefined {
  const path = pathOf(address);
  return path && pathOf(named) && objectAt(path).Bucket === objectAt(named).Bucket ? path : undefined;
}

/** @param signal stops reads. A write is left to end, so that whoever cleans up knows what is there */
export async function locateOnS3(
  argument: Name,
  address: string,
  signal: AbortSignal | undefined,
): Promise<Location> {
  const path = pathOf(address);
  // It is not shown, since what is wrong with it may be that it has a secret key.
  if (!path)
    throw badValue(
      `${argument} must be s3://bucket/prefix, with no credentials in it. They come from the AWS SDK's usual places`,
    );
  return { store: new S3Store(await createS3Clients(), signal), path };
}

class S3Store implements Store {
  readonly fetchSize = 1 << 20;
  private readonly client: Sdk.S3;
  private readonly reading: { abortSignal?: AbortSignal };

  constructor(
    private readonly clients: S3Clients,
    signal: AbortSignal | undefined,
  ) {
    this.client = clients.quick;
    this.reading = signal ? { abortSignal: signal } : {};
  }

  async resolve(path: string): Promise<string> {
    return path;
  }

  async stat(path: string): Promise<PathInfo | undefined> {
    const file = objectAt(path).Key === "" ? undefined : await this.statObject(path);
    if (file) return file;
    for await (const _ of this.keysUnder(path, { MaxKeys: 1 })) return { kind: "folder", size: 0 };
    return undefined;
  }

  async list(folder: string): Promise<string[]> {
    const names: string[] = [];
    for await (const key of this.keysUnder(folder, { Delimiter: "/" })) {
      // A console or Hadoop marks an empty folder with an object whose name is the prefix itself.
      if (key !== "") names.push(key.replace(/\/$/, ""));
    }
    return names;
  }

  async open(path: string): Promise<ReadableFile> {
    return { read: (target, position) => this.read(path, target, position), close: async () => {} };
  }

  async claim(path: string, { encryption }: Protection): Promise<(() => Promise<void>) | undefined> {
    // A migration must delete at its end, which is too late to learn that it may not. S3 checks that for any key.
    await this.remove(`${path}.${randomUUID()}`);
    const token = randomUUID();
    // If the answer to our own write was lost, the SDK has sent it again, and it is we who were there first.
    const outcome = await this.tryToPut(path, token, encryption);
    const isOurs = outcome === "made" || (outcome === "there" && (await this.textOf(path)) === token);
    return isOurs ? () => this.remove(path) : undefined;
  }

  async create(path: string, { encryption }: Protection): Promise<WritableFile> {
    return new S3Upload(this.clients, objectAt(path), encryption, path);
  }

  async putIfAbsent(path: string, bytes: Buffer, { encryption }: Protection): Promise<void> {
    // Another write of it that is under way may still fail.
    while ((await this.tryToPut(path, bytes, encryption)) === "under way") await setTimeout(200);
  }

  /** S3 copies the bytes itself, so the call for the first part does it all. */
  async join(
    path: string,
    parts: readonly { path: string; size: number }[],
    own: number,
    { encryption }: Protection,
  ): Promise<void> {
    if (own > 0) return;
    const sources = parts.map((part) => ({
      size: part.size,
      source: copySourceOf(part.path),
      read: (target: Uint8Array, position: number) => this.read(part.path, target, position),
    }));
    await this.call(path, joinOnS3(this.clients, objectAt(path), sources, encryption));
  }

  async copy(from: string, size: number, to: string, protection: Protection): Promise<void> {
    if (size > MOST_IN_ONE_COPY) return this.join(to, [{ path: from, size }], 0, protection);
    const request = { ...objectAt(to), ...protection.encryption, CopySource: copySourceOf(from) };
    await this.call(to, this.clients.patient.copyObject(request));
  }

  async removeUnfinished(folder: string): Promise<void> {
    const { Bucket, Key } = objectAt(folder);
    await abortUploads(this.client, Bucket, Key === "" ? "" : `${Key}/`);
  }

  async publish(path: string, newPath: string, { encryption }: Protection): Promise<void> {
    const CopySource = copySourceOf(path);
    await this.call(
      newPath,
      this.clients.patient.copyObject({ ...objectAt(newPath), ...encryption, CopySource }),
    );
    await this.remove(path);
  }

  async remove(path: string): Promise<void> {
    await this.call(path, this.client.deleteObject(objectAt(path)));
  }

  private async read(path: string, target: Uint8Array, position: number): Promise<void> {
    let done = 0;
    for (let broken = 0; done < target.length; ) {
      const Range = `bytes=${position + done}-${position + target.length - 1}`;
      const { Body, ContentRange } = await this.call(
        path,
        this.client.getObject({ ...objectAt(path), Range }, this.reading),
      );
      const body = Body as Readable;
      if (!ContentRange?.startsWith(`${Range.replace("=", " ")}/`)) {
        body.destroy();
        throw unavailable(
          `${printable(path, 300)}, byte ${position + done}: the store did not give the range that was asked for. The object is cut off, or has changed`,
        );
      }
      const before = done;
      let failure: unknown = { name: "an empty answer" };
      try {
        for await (const chunk of body) {
          target.set(chunk, done);
          done += chunk.length;
        }
      } catch (error) {
        this.reading.abortSignal?.throwIfAborted();
        failure = error;
      }
      broken = done > before ? 0 : broken + 1;
      if (broken > BROKEN_BODIES) throw s3Error(path, failure);
      if (broken > 0) await setTimeout(100 * broken);
    }
  }

  private async tryToPut(
    path: string,
    Body: string | Buffer,
    encryption: Encryption | undefined,
  ): Promise<"made" | "there" | "under way"> {
    try {
      await this.client.putObject({ ...objectAt(path), ...encryption, Body, IfNoneMatch: "*" });
      return "made";
    } catch (error) {
      if (statusOf(error) === STATUS.conflict) return "under way";
      if (statusOf(error) === STATUS.conditionFailed) return "there";
      throw s3Error(path, error);
    }
  }

  private async textOf(path: string): Promise<string> {
    const { Body } = await this.call(path, this.client.getObject(objectAt(path)));
    return this.call(path, Body!.transformToString());
  }

  /** It asks for one byte, since the answer to a HEAD request has no body to say why it failed. */
  private async statObject(path: string): Promise<PathInfo | undefined> {
    try {
      const answer = await this.client.getObject({ ...objectAt(path), Range: "bytes=0-0" }, this.reading);
      (answer.Body as Readable).on("error", () => {}).resume();
      const { ContentRange, ContentLength, ETag, ServerSideEncryption, SSEKMSKeyId, BucketKeyEnabled } =
        answer;
      return {
        kind: "file",
        size: ContentRange ? Number(ContentRange.split("/")[1]) : ContentLength!,
        stamp: `${ETag}`,
        encryption:
          ServerSideEncryption && ({ ServerSideEncryption, SSEKMSKeyId, BucketKeyEnabled } as Encryption),
      };
    } catch (error) {
      if (statusOf(error) === STATUS.beyondEnd) return { kind: "file", size: 0 };
      if (isMissingObject(error)) return undefined;
      this.reading.abortSignal?.throwIfAborted();
      throw s3Error(path, error);
    }
  }

  /** Without the folder's own prefix. A page may be empty though more follow, as after many deletions. */
  private async *keysUnder(folder: string, more: Partial<Sdk.ListObjectsV2Request>): AsyncGenerator<string> {
    const { Bucket, Key } = objectAt(folder);
    const Prefix = Key === "" ? "" : `${Key}/`;
    let ContinuationToken: string | undefined;
    do {
      const page = await this.call(
        folder,
        this.client.listObjectsV2({ ...more, Bucket, Prefix, ContinuationToken }),
      );
      for (const object of page.Contents ?? []) yield object.Key!.slice(Prefix.length);
      for (const inner of page.CommonPrefixes ?? []) yield inner.Prefix!.slice(Prefix.length);
      ContinuationToken = page.NextContinuationToken;
    } while (ContinuationToken);
  }

  private call<T>(path: string, request: Promise<T>): Promise<T> {
    return request.catch((error) => {
      this.reading.abortSignal?.throwIfAborted();
      throw s3Error(path, error);
    });
  }
}
