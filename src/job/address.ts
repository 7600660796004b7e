import { existsSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { badCall, badValue, type Name } from "../core/errors.js";
import { checkAddress } from "../core/guards.js";
import { classOf } from "../core/show.js";

/** Where a cluster's REST API is. The user and password are in `authorization` alone, so the rest is safe to print. */
export interface Address {
  /** With any path of a proxy, and no slash at its end. */
  base: string;
  authorization: string | undefined;
  jobId: string | undefined;
}

const ID = "[\\da-f]{32}";
const HAS_SCHEME = /^https?:\/\//i;

/** Whether some text is meant as a cluster's address, and not as a file. */
export function isAddress(text: string): boolean {
  const hasPort = /^(\S*@)?([\w.-]+|\[[\da-f:]+\]):\d+([/#]|$)/i.test(text);
  const hasPassword = /^[^/:]*:(?!\/\/|\\).*@/s.test(text);
  return HAS_SCHEME.test(text) || ((hasPort || hasPassword) && !existsSync(text));
}

/** Takes the user and password out of any address in some text. */
export function withoutCredentials(text: string): string {
  return text
    .replace(/(https?:\/\/)\S*@/gi, "$1")
    .replace(/(:\/\/)[^\s/:]*:\S*@/g, "$1")
    .replace(/[^\s'"=/]*:(?!\/\/)\S*@(?=[\w[])/g, "");
}

/**
 * Reads a cluster's address, a job's in the REST API, or one from the browser. No error repeats it.
 * @param hasHeaders whether headers will be sent, which may hold a token
 */
export function parseAddress(text: string, hasHeaders: boolean): Address {
  const whole = HAS_SCHEME.test(text) ? text : `http://${text}`;
  const url = URL.canParse(whole) ? new URL(whole) : undefined;
  // An @ after the host means that a / or # in the password has made the user pass for the host.
  if (!url || `${url.pathname}${url.search}${url.hash}`.includes("@")) {
    throw badCall(
      "the address must be one such as http://localhost:8081, got one that is not valid. In a password, write / # ? and @ as %2F %23 %3F and %40",
    );
  }
  // We would have to guess, and a guess of http sends the secret for anyone to read.
  if (whole !== text && (hasHeaders || url.username || url.password)) {
    throw badValue(
      "an address that comes with a password or a header must have a scheme, got none. Start it with https://, or with http:// to send them in the clear",
    );
  }
  const [route = "", idInPath] =
    new RegExp(`/jobs/(${ID})(/.*)?$|/jobs/overview$|/index\\.html$`, "i").exec(url.pathname) ?? [];
  const idInHash = new RegExp(`^#/jobs?/(?:[a-z]+/)?(${ID})`, "i").exec(url.hash)?.[1];
  const path = url.pathname.slice(0, url.pathname.length - route.length).replace(/\/+$/, "");
  const credentials = `${url.username}:${url.password}`.replace(/%([\da-f]{2})/gi, (_, hex) =>
    String.fromCharCode(Number.parseInt(hex, 16)),
  );
  return {
    base: url.origin + path,
    authorization:
      credentials === ":" ? undefined : `Basic ${Buffer.from(credentials, "latin1").toString("base64")}`,
    jobId: (idInHash ?? idInPath)?.toLowerCase(),
  };
}

/** Checks headers to send. No error shows a value, which may be a secret. */
export function checkHeaders(headers: unknown = {}): Record<string, string> {
  if (classOf(headers) !== "Object")
    throw badCall("headers must be an object of names and values, got something else");
  const entries = Object.entries(headers as object).map(([name, value]) => {
    if (!/^[\w-]+$/.test(name))
      throw badValue("a header's name must be letters, digits and dashes, got another");
    if (typeof value !== "string" || !/^[ -~]+$/.test(value))
      throw badValue(`the header ${name} must have a value of printable ASCII on one line, got another`);
    return [name.toLowerCase(), value];
  });
  return Object.fromEntries(entries);
}

/** An argument as text, with a file: URL turned into its path. */
export function pathOrAddress(name: Name, value: unknown): string {
  const text = checkAddress(name, value);
  return typeof value !== "string" && text.startsWith("file:") ? fileURLToPath(text) : text;
}
