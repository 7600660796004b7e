// An object that is written without knowing its size: in one request if it is small, and otherwise in parts.

import type * as Sdk from "@aws-sdk/client-s3";
import { failingLater } from "../../core/concurrently.js";
import { unsupported } from "../../core/errors.js";
import { borrow, giveBack } from "../buffer-pool.js";
import { type S3Clients, s3Error } from "./s3-client.js";
import { MultipartUpload, type S3Object } from "./s3-multipart.js";
import type { Encryption, WritableFile } from "./store.js";

/** S3 takes up to 10,000 parts, each but the last of at least 5 MB. A part is held in memory, so they start small. */
const MOST_PARTS = 10_000;
const FIRST_PART_SIZE = 8 << 20;
const LARGEST_PART_SIZE = 64 << 20;
const PARTS_OF_ONE_SIZE = 2000;
/** How many bytes may be on their way while the next part fills. */
const IN_FLIGHT = 16 << 20;

/** @param index counts from 0. All the parts together come to 385 GB */
export function partSize(index: number): number {
  if (index >= MOST_PARTS)
    throw unsupported("one key group is over the limit of 385 GB for what we upload to S3 in one chunk");
  return Math.min(LARGEST_PART_SIZE, FIRST_PART_SIZE * 2 ** Math.floor(index / PARTS_OF_ONE_SIZE));
}

export class S3Upload implements WritableFile {
  private part: Buffer | undefined;
  private filled = 0;
  private size = 0;
  private upload: MultipartUpload | undefined;
  private readonly parts: Promise<Sdk.CompletedPart>[] = [];

  constructor(
    private readonly clients: S3Clients,
    private readonly object: S3Object,
    private readonly encryption: Encryption | undefined,
    private readonly path: string,
  ) {}

  async append(chunk: Buffer): Promise<void> {
    this.size += chunk.length;
    for (let done = 0; done < chunk.length; ) {
      if (this.filled === this.part?.length) await this.sendPart();
      this.part ??= borrow(partSize(this.parts.length));
      const length = chunk.copy(this.part, this.filled, done);
      this.filled += length;
      done += length;
    }
  }

  async finish(): Promise<void> {
    const { clients, object, part = Buffer.alloc(0) } = this;
    if (!this.upload) {
      await this.call(
        clients.quick.putObject({ ...object, ...this.encryption, Body: part.subarray(0, this.filled) }),
      );
      giveBack(part);
      return;
    }
    await this.sendPart();
    const Parts = await Promise.all(this.parts);
    await this.call(this.upload.complete(Parts, this.size));
    this.upload = undefined;
  }

  /** An object is durable as soon as it is whole. */
  async close(): Promise<void> {}

  async abandon(): Promise<void> {
    // A part that arrived after the abort would be kept, and paid for.
    await Promise.allSettled(this.parts);
    if (this.upload) await this.call(this.upload.abort());
  }

  private async sendPart(): Promise<void> {
    const { clients, object, parts } = this;
    const part = this.part!;
    this.upload ??= await this.call(MultipartUpload.begin(clients, object, this.encryption));
    await parts.at(-Math.ceil(IN_FLIGHT / part.length));
    const PartNumber = parts.length + 1;
    const sending = this.call(
      clients.quick.uploadPart({
        ...this.upload.part(PartNumber),
        Body: part.subarray(0, this.filled),
      }),
    );
    const sent = sending.then(({ ETag }) => {
      giveBack(part);
      return { ETag, PartNumber };
    });
    parts.push(failingLater(sent));
    this.part = undefined;
    this.filled = 0;
  }

  private call<T>(request: Promise<T>): Promise<T> {
    return request.catch((error) => {
      throw s3Error(this.path, error);
    });
  }
}
