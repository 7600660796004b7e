// The AWS SDK, which is large and which most users do not need. So it is theirs to install, and is loaded on first use.

import type { IncomingMessage } from "node:http";
import type * as Sdk from "@aws-sdk/client-s3";
import { unavailable } from "../../core/errors.js";
import { printable } from "../../core/show.js";

/** With the SDK's growing pauses, this rides out some seconds of throttling. */
const ATTEMPTS = 7;
const CONNECTION_TIMEOUT = 10_000;
/** In seconds: how long we wait for an answer to begin, and how long its body may go without a byte. */
const USUAL_WAITS = { silence: 60, stall: 10 };
/** S3 answers at once that it has begun to copy or to put an object together, and may take minutes to say that it has done so. */
const LONG_WAITS = { silence: 600, stall: 600 };

export interface S3Clients {
  quick: Sdk.S3;
  patient: Sdk.S3;
}

export async function createS3Clients(): Promise<S3Clients> {
  return { quick: await createClient(USUAL_WAITS), patient: await createClient(LONG_WAITS) };
}

async function createClient({ silence, stall }: typeof USUAL_WAITS): Promise<Sdk.S3> {
  const { S3 } = await import("@aws-sdk/client-s3").catch((error: NodeJS.ErrnoException) => {
    if (error.code !== "ERR_MODULE_NOT_FOUND") throw error;
    throw unavailable(
      "S3 needs the AWS SDK. Install it beside flink-keygroups: npm install @aws-sdk/client-s3",
    );
  });
  const config: Sdk.S3ClientConfig = {
    maxAttempts: ATTEMPTS,
    requestHandler: { connectionTimeout: CONNECTION_TIMEOUT, socketTimeout: 1000 * silence },
    // All that we write is read back and checked, and not every store that speaks S3 takes the SDK's own checksums.
    requestChecksumCalculation: "WHEN_REQUIRED",
    responseChecksumValidation: "WHEN_REQUIRED",
  };
  const usual = new S3(config);
  // A store of one's own seldom has a host name for each bucket.
  const isOwnStore = await usual.config.serviceConfiguredEndpoint?.();
  const client = isOwnStore ? new S3({ ...config, forcePathStyle: true }) : usual;
  // With this step and priority it sees each answer as soon as its headers are in, and before anything reads its body.
  client.middlewareStack.add(
    (next) => async (request) => {
      const answer = await next(request);
      failIfStalled((answer.response as { body: IncomingMessage }).body, stall);
      return answer;
    },
    { step: "deserialize", priority: "low" },
  );
  return client;
}

/** Some versions of the SDK stop watching a connection once the headers have come, and would wait for good. */
function failIfStalled(body: IncomingMessage, seconds: number): void {
  const { socket } = body;
  let bytesRead = socket.bytesRead;
  let idleSeconds = 0;
  const timer = setInterval(() => {
    idleSeconds = socket.bytesRead === bytesRead ? idleSeconds + 1 : 0;
    bytesRead = socket.bytesRead;
    if (body.complete || body.destroyed) clearInterval(timer);
    // The SDK tries again after an error of this name.
    else if (idleSeconds >= seconds) body.destroy(new DOMException("the answer has stalled", "TimeoutError"));
  }, 1000).unref();
}

/** The fields of the SDK's errors that we go by. */
interface S3Failure extends NodeJS.ErrnoException {
  Region?: string;
  $metadata?: { httpStatusCode?: number };
  $response?: { headers?: Record<string, string> };
}

export const statusOf = (error: unknown): number | undefined =>
  (error as S3Failure).$metadata?.httpStatusCode;
export const isMissingObject = (error: unknown): boolean => (error as S3Failure).name === "NoSuchKey";

/** An error in our own words. Those of the SDK and of a server may quote a key or a signature, so none is passed on. */
export function s3Error(path: string, error: unknown): Error {
  const status = statusOf(error);
  const isOfNetwork =
    status === undefined &&
    ((error as S3Failure).code !== undefined || (error as Error).name === "TimeoutError");
  const failure = unavailable(`${printable(path, 300)}: ${explain(error as S3Failure)}`);
  if (isOfNetwork || status === TOO_MANY_REQUESTS || status! >= 500) passing.add(failure);
  return failure;
}

const TOO_MANY_REQUESTS = 429;
const passing = new WeakSet<object>();

/** Whether a store was only busy or out of reach, so that the same work may succeed later. */
export const mayPass = (error: unknown): boolean =>
  passing.has(error as Error) || passing.has((error as Error)?.cause as Error);

function explain(error: S3Failure): string {
  const { name, code, message } = error;
  const status = statusOf(error);
  if (name === "NoSuchBucket") return "there is no such bucket";
  if (isMissingObject(error)) return "there is no such object";
  if (
    status === 301 ||
    name === "AuthorizationHeaderMalformed" ||
    name === "IllegalLocationConstraintException"
  ) {
    const region = error.$response?.headers?.["x-amz-bucket-region"] ?? error.Region;
    return `the bucket is in another region. Set AWS_REGION to ${region ? printable(region, 40) : "the bucket's"}`;
  }
  if (message === "Region is missing")
    return "no region is set. Set AWS_REGION, or give your AWS profile one";
  if (name === "CredentialsProviderError")
    return "the AWS SDK found no credentials. Log in, or set AWS_PROFILE or AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY";
  if (name === "AccessDenied")
    return "access is denied. Reading needs s3:GetObject and s3:ListBucket, and writing also s3:PutObject, s3:DeleteObject and s3:AbortMultipartUpload. Under SSE-KMS they need kms:Decrypt and kms:GenerateDataKey too";
  const kind = printable(code ?? name, 60);
  if (status === 403 || name === "ExpiredToken") return `the credentials are refused (${kind})`;
  if (status === undefined) return `the connection failed again and again (${kind})`;
  return `the store answered ${status} (${kind})${status >= 500 ? ", also when asked again" : ""}`;
}
