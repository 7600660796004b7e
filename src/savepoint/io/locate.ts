// From a path or an address to its store. A new store is one file, and one line in the table here.

import { dirname, join, resolve } from "node:path";
import { unescape as decodePercents } from "node:querystring";
import { fileURLToPath } from "node:url";
import type { Name } from "../../core/errors.js";
import { checkAddress, wrongValue } from "../../core/guards.js";
import { disk } from "./disk.js";
import { locateOnS3 } from "./s3.js";
import { type Location, schemeOf } from "./store.js";

type Locate = (argument: Name, address: string, signal: AbortSignal | undefined) => Promise<Location>;

/** For each scheme, the function that finds an address of it. */
const STORES: Readonly<Record<string, Locate>> = {
  file: async (_, address) => ({ store: disk, path: await pathOfFileAddress(address) }),
  s3: locateOnS3,
  s3a: locateOnS3,
  s3p: locateOnS3,
};

const throughS3 = (endpoint: string) => `Or name it as s3://, with AWS_ENDPOINT_URL=${endpoint} and`;
const AZURE = "`azcopy copy --recursive https://ACCOUNT.blob.core.windows.net/CONTAINER/PATH .`";
/** The other stores that Flink writes to, and how to get a folder from each. */
const COPY_ADVICE = new Map([
  [
    "gs",
    `\`gcloud storage cp --recursive gs://BUCKET/PATH .\`. ${throughS3("https://storage.googleapis.com")} an HMAC key, to read it`,
  ],
  [
    "oss",
    `\`ossutil cp -r oss://BUCKET/PATH .\`. ${throughS3("https://s3.oss-REGION.aliyuncs.com")} an access key, if it takes path-style requests`,
  ],
  ["hdfs", "`hdfs dfs -get hdfs:///PATH .`"],
  ...["abfs", "abfss", "wasb", "wasbs"].map((scheme) => [scheme, AZURE] as const),
]);

/**
 * Checks a path or an address, and ties a relative path to the present working folder. Every call does this before it
 * first waits, since the program may change that folder meanwhile.
 */
export function anchored(argument: Name, value: unknown): string {
  const text = checkAddress(argument, value);
  return schemeOf(text) === undefined ? resolve(text) : text;
}

/** @param argument names the text in an error */
export async function locate(argument: Name, text: string, signal?: AbortSignal): Promise<Location> {
  const scheme = schemeOf(text);
  if (scheme === undefined) return { store: disk, path: text };
  if (Object.hasOwn(STORES, scheme)) return STORES[scheme]!(argument, text, signal);
  const how = COPY_ADVICE.get(scheme);
  // The rest of an address may hold a secret key.
  throw wrongValue(
    argument,
    "on this machine or on S3",
    `${scheme}://…`,
    `Copy the folder here first${how ? `, as with ${how}` : ""}`,
  );
}

/** An address writes a space as %20. But Flink prints a path as it is, so a folder that really has that name wins. */
async function pathOfFileAddress(address: string): Promise<string> {
  const written = address.replace(/^file:(\/\/(localhost)?(?=\/))?/i, "");
  return (await disk.stat(written)) ? written : decodePercents(written);
}

/** The path of a file that the build puts beside the bundles. */
export function shippedFile(name: string): string {
  // This is built both as CommonJS and as a module, which each have their own way to say where they are.
  return join(typeof __dirname === "string" ? __dirname : dirname(fileURLToPath(import.meta.url)), name);
}
