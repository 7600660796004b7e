// Puts objects together into one, which S3 does for us: each part of the new object is a copy of a range of an old one.

import type * as Sdk from "@aws-sdk/client-s3";
import { mapConcurrently } from "../../core/concurrently.js";
import { sum } from "../../core/loads.js";
import type { S3Clients } from "./s3-client.js";
import { MultipartUpload, type S3Object } from "./s3-multipart.js";
import type { Encryption } from "./store.js";

/** Every part but the last must have this size. Where less is left of an object, we fetch that and what follows, and upload it. */
const LEAST_PART_SIZE = 5 << 20;
/** S3 takes 10,000 parts. At this size, its largest object needs half of them, and each source adds two at most. */
const COPIED_PART_SIZE = 1 << 30;
const PARTS_AT_ONCE = 6;

export interface JoinedObject {
  size: number;
  /** As a request to copy names it. */
  source: string;
  read(target: Uint8Array, position: number): Promise<void>;
}

interface ObjectRange {
  object: JoinedObject;
  start: number;
  length: number;
}

/** Each part is one range to copy, or some short ones to fetch. */
export function partsOfJoin(objects: readonly JoinedObject[]): ObjectRange[][] {
  const parts: ObjectRange[][] = [];
  let lacking = 0;
  for (const object of objects) {
    for (let start = 0; start < object.size; ) {
      const length = Math.min(object.size - start, lacking > 0 ? lacking : COPIED_PART_SIZE);
      if (lacking === 0) parts.push([]);
      parts.at(-1)!.push({ object, start, length });
      lacking = Math.max(0, (lacking || LEAST_PART_SIZE) - length);
      start += length;
    }
  }
  return parts;
}

export async function joinOnS3(
  clients: S3Clients,
  target: S3Object,
  objects: readonly JoinedObject[],
  encryption: Encryption | undefined,
): Promise<void> {
  const upload = await MultipartUpload.begin(clients, target, encryption);
  async function makePart([index, ranges]: [number, ObjectRange[]]): Promise<Sdk.CompletedPart> {
    const part = upload.part(index + 1);
    if (ranges.length === 1 && ranges[0]!.length >= LEAST_PART_SIZE) {
      const { object, start, length } = ranges[0]!;
      const copy = await clients.patient.uploadPartCopy({
        ...part,
        CopySource: object.source,
        CopySourceRange: `bytes=${start}-${start + length - 1}`,
      });
      return { PartNumber: part.PartNumber, ETag: copy.CopyPartResult!.ETag };
    }
    const Body = Buffer.allocUnsafe(sum(ranges.map(({ length }) => length)));
    let filled = 0;
    for (const { object, start, length } of ranges) {
      await object.read(Body.subarray(filled, filled + length), start);
      filled += length;
    }
    return { PartNumber: part.PartNumber, ETag: (await clients.quick.uploadPart({ ...part, Body })).ETag };
  }

  try {
    const Parts = await mapConcurrently([...partsOfJoin(objects).entries()], PARTS_AT_ONCE, makePart);
    await upload.complete(Parts, sum(objects.map(({ size }) => size)));
  } catch (error) {
    await Promise.allSettled([upload.abort()]);
    throw error;
  }
}
