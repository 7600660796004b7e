// An upload in parts. The SDK sends a request again if its answer is lost, and the two that begin and end an upload do
// not bear repeating: the first would leave an upload open, and the second is told that there is none.

import type * as Sdk from "@aws-sdk/client-s3";
import type { S3Clients } from "./s3-client.js";
import type { Encryption } from "./store.js";

export interface S3Object {
  Bucket: string;
  Key: string;
}

export class MultipartUpload {
  private constructor(
    private readonly clients: S3Clients,
    private readonly object: S3Object,
    private readonly UploadId: string,
    /** Whether S3 may have begun others, whose ids never reached us. */
    private readonly mayHaveTwins: boolean,
  ) {}

  static async begin(
    clients: S3Clients,
    object: S3Object,
    encryption: Encryption | undefined,
  ): Promise<MultipartUpload> {
    try {
      const { UploadId, $metadata } = await clients.quick.createMultipartUpload({ ...object, ...encryption });
      return new MultipartUpload(clients, object, UploadId!, $metadata.attempts !== 1);
    } catch (error) {
      await abortUploads(clients.quick, object.Bucket, object.Key);
      throw error;
    }
  }

  /** What a request for one part must have. */
  part(PartNumber: number): S3Object & { UploadId: string; PartNumber: number } {
    return { ...this.object, UploadId: this.UploadId, PartNumber };
  }

  /** @param size that of the whole object */
  async complete(Parts: Sdk.CompletedPart[], size: number): Promise<void> {
    const { clients, object, UploadId } = this;
    try {
      await clients.patient.completeMultipartUpload({ ...object, UploadId, MultipartUpload: { Parts } });
    } catch (error) {
      // No other bytes are ever written under this name, and all that we write is read back.
      const made = await clients.quick.headObject(object).catch(() => undefined);
      if (made?.ContentLength !== size) throw error;
    }
    if (this.mayHaveTwins) await abortUploads(clients.quick, object.Bucket, object.Key);
  }

  async abort(): Promise<void> {
    const { clients, object, UploadId } = this;
    await clients.quick.abortMultipartUpload({ ...object, UploadId }).catch((error) => {
      if (error.name !== "NoSuchUpload") throw error;
    });
    if (this.mayHaveTwins) await abortUploads(clients.quick, object.Bucket, object.Key);
  }
}

/** The parts of an open upload are kept, and paid for. Without the right to list uploads, only a rule of the bucket can remove them. */
export async function abortUploads(client: Sdk.S3, Bucket: string, Prefix: string): Promise<void> {
  const { Uploads = [] } = await client
    .listMultipartUploads({ Bucket, Prefix })
    .catch(() => ({ Uploads: [] }));
  await Promise.allSettled(
    Uploads.map(({ Key, UploadId }) => client.abortMultipartUpload({ Bucket, Key, UploadId })),
  );
}
