// The only code that uses the network. It speaks only to the host that the user named. Every reader sends
// GETs alone, and only control.ts calls `sendOnce`.

import { setTimeout as sleep } from "node:timers/promises";
import { located, unavailable } from "../core/errors.js";
import { printable } from "../core/show.js";
import type { Address } from "./address.js";

const TIMEOUT = 10_000;
const MAX_REPLY_BYTES = 64 * 2 ** 20;
const MAX_REDIRECTS = 5;
const TRIES = 4;
const FIRST_PAUSE = 250;
const BUSY = [429, 502, 503, 504];
const RESETS = ["ECONNRESET", "EPIPE", "UND_ERR_SOCKET"];

const NETWORK_PROBLEMS: Record<string, string> = {
  ECONNREFUSED: "the connection was refused. Is that the JobManager's REST port, which is usually 8081?",
  ENOTFOUND: "there is no such host",
  ECONNRESET: "the connection was reset. Should the address start with https://?",
};

/** What all the requests of one reading share. */
export interface Connection extends Address {
  headers: Record<string, string>;
  signal: AbortSignal | undefined;
}

/** An answer that a busy cluster or its proxy gives, and that may be another in a moment. */
class Busy extends Error {}

class NotFound extends Error {}

/** Whether `getJson` failed because Flink does not know the route. */
export const isNotFound = (error: unknown): boolean => (error as Error).cause instanceof NotFound;

const isWorthRetrying = (error: unknown) =>
  error instanceof Busy || RESETS.includes((error as { cause?: NodeJS.ErrnoException }).cause?.code ?? "");

/**
 * The JSON at a route of the REST API, such as /jobs/overview.
 * @param deadline the time by which all tries must have ended
 */
export async function getJson(connection: Connection, route: string, deadline: number): Promise<unknown> {
  const url = connection.base + route;
  for (let tries = 1; ; tries++) {
    try {
      return await getOnce(connection, url, Math.max(0, Math.min(TIMEOUT, deadline - Date.now())));
    } catch (error) {
      connection.signal?.throwIfAborted();
      const pause = FIRST_PAUSE * 2 ** (tries - 1);
      if (!isWorthRetrying(error) || tries === TRIES || Date.now() + pause > deadline)
        throw located(
          `GET ${printable(url, 300)}${tries > 1 ? `, tried ${tries} times` : ""}`,
          explain(error),
          "ERR_UNAVAILABLE",
        );
      await sleep(pause, undefined, { signal: connection.signal });
    }
  }
}

async function getOnce(connection: Connection, url: string, timeout: number): Promise<unknown> {
  const stop = new AbortController();
  const abort = () => stop.abort();
  connection.signal?.throwIfAborted();
  const timer = setTimeout(abort, timeout);
  connection.signal?.addEventListener("abort", abort);
  try {
    const response = await follow(new URL(url), connection, stop.signal);
    checkStatus(response.status, connection);
    return parseReply(await readBody(response));
  } catch (error) {
    if (!stop.signal.aborted) throw error;
    throw unavailable(
      timeout < TIMEOUT
        ? "it timed out, at the limit for reading the whole job"
        : `it timed out, with no full answer in ${TIMEOUT / 1000} s`,
    );
  } finally {
    clearTimeout(timer);
    connection.signal?.removeEventListener("abort", abort);
    // A body that was not read would keep its connection, and so the process, alive.
    abort();
  }
}

/** `fetch` says only "fetch failed", and keeps the reason in its cause. */
function explain(error: unknown): unknown {
  const { cause } = error as { cause?: NodeJS.ErrnoException };
  return cause
    ? unavailable(NETWORK_PROBLEMS[cause.code ?? ""] ?? (cause.message || String(cause.code)))
    : error;
}

async function follow(
  start: URL,
  { authorization, headers: given }: Connection,
  signal: AbortSignal,
): Promise<Response> {
  const headers = { accept: "application/json", ...(authorization && { authorization }), ...given };
  let url = start;
  for (let redirects = 0; redirects <= MAX_REDIRECTS; redirects++) {
    const response = await fetch(url, { headers, signal, redirect: "manual" });
    const location = response.headers.get("location");
    if (response.status < 300 || response.status > 399 || location === null) return response;
    const next = URL.canParse(location, url.href) ? new URL(location, url) : undefined;
    // Going from https to http would send the password in the clear.
    if (next?.host !== start.host || (next.protocol !== url.protocol && next.protocol !== "https:")) {
      const host = printable(next?.origin ?? "an address that is not valid", 100);
      throw unavailable(
        `it redirects to another host, ${host}, and we do not follow. If you trust that one, give its address`,
      );
    }
    url = new URL(next.origin + next.pathname + next.search);
  }
  throw unavailable(`it redirects more than ${MAX_REDIRECTS} times`);
}

function checkStatus(status: number, { authorization, headers }: Connection): void {
  if (status === 200) return;
  if (BUSY.includes(status)) throw new Busy(`the answer is ${status}`);
  if (status === 401 || status === 403) {
    let advice = "Put a user and a password in the address, before the host, or pass a token with `headers`";
    if (authorization) advice = "The user and password were not accepted";
    if (Object.keys(headers).length > 0) advice = "The header was not accepted";
    throw unavailable(`the answer is ${status}, which asks for a login. ${advice}`, "headers");
  }
  if (status === 404)
    throw new NotFound(
      "the answer is 404, not found. Check the job's id, and the path if Flink is behind a proxy",
    );
  throw unavailable(`the answer is ${status}`);
}

/** A request that changes something. It is not sent again, and follows no redirect. */
export async function sendOnce(
  connection: Connection,
  method: "POST" | "PATCH",
  route: string,
  body: object,
): Promise<void> {
  const { base, authorization } = connection;
  try {
    const response = await fetch(base + route, {
      method,
      headers: {
        "content-type": "application/json",
        ...(authorization && { authorization }),
        ...connection.headers,
      },
      body: JSON.stringify(body),
      redirect: "manual",
      signal: AbortSignal.timeout(TIMEOUT),
    });
    await response.body?.cancel();
    if (!response.ok) checkStatus(response.status, connection);
  } catch (error) {
    throw located(`${method} ${printable(base + route, 300)}`, explain(error), "ERR_UNAVAILABLE");
  }
}

async function readBody(response: Response): Promise<string> {
  const tooLarge = unavailable("the answer is over the limit of 64 MB");
  if (Number(response.headers.get("content-length")) > MAX_REPLY_BYTES) throw tooLarge;
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of response.body ?? []) {
    size += chunk.length;
    if (size > MAX_REPLY_BYTES) throw tooLarge;
    chunks.push(chunk);
  }
  return Buffer.concat(chunks).toString();
}

function parseReply(text: string): unknown {
  if (/^\s*</.test(text)) {
    throw unavailable(
      "the answer is an HTML page, such as a login page, and not JSON. Give an address that reaches Flink's REST API directly, as through a port forward",
    );
  }
  try {
    return JSON.parse(text);
  } catch {
    throw unavailable("the answer is not JSON. Is that Flink's REST API?");
  }
}
