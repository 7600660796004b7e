// Writes a page: one file with its program, its style and its data inside.

import { createHash } from "node:crypto";
import { chmodSync, existsSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { within } from "../core/errors.js";
import { checkName, wrongValue } from "../core/guards.js";
import { printable } from "../core/show.js";
import type { PageData } from "../report/page-data.js";
import { shippedFile } from "../savepoint/io/locate.js";
import { METADATA } from "../savepoint/state/snapshot.js";
import { note } from "./terminal.js";

/** It runs before any work, so that a slip of the hand costs neither time nor a file. */
export function checkPageFile(file: string | undefined): void {
  if (file === undefined) return;
  checkName("--html", file);
  if (!existsSync(dirname(file))) throw wrongValue("--html", "in a folder that exists", file);
  if (existsSync(join(dirname(file), METADATA)))
    throw wrongValue("--html", "outside any savepoint or checkpoint", file);
  if (!/\.html?$/i.test(file) && statSync(file, { throwIfNoEntry: false })?.size)
    throw wrongValue(
      "--html",
      "a new file, or one whose name ends in .html",
      file,
      "No other is overwritten",
    );
}

export function writePage(file: string | undefined, makeData: () => PageData): void {
  if (file === undefined) return;
  const data = makeData();
  const script = readFileSync(shippedFile("page.js"), "utf8");
  // Only this one script may run, and nothing may be fetched or sent.
  const policy = `default-src 'none'; script-src 'sha256-${createHash("sha256").update(script).digest("base64")}'; style-src 'unsafe-inline'; base-uri 'none'; form-action 'none'`;
  const html = `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="${policy}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>flink-keygroups</title>
<style>${readFileSync(shippedFile("page.css"), "utf8")}</style>
<main><noscript>This page needs JavaScript. It makes no request.</noscript></main>
<script type="application/json" id="data">${JSON.stringify(data).replaceAll("<", "\\u003c")}</script>
<script>${script}</script>
</html>
`;
  within("--html", () => {
    // A mode counts only for a file that is new.
    if (data.keys && statSync(file, { throwIfNoEntry: false })?.isFile()) chmodSync(file, 0o600);
    writeFileSync(file, html, { mode: data.keys ? 0o600 : 0o666 });
  });
  note(`Wrote ${printable(file, 200)}${data.keys ? ". It holds keys, so share it with care" : ""}`);
}
