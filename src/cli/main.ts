#!/usr/bin/env node
import { CommanderError } from "commander";
import { messageOf } from "../core/guards.js";
import { withoutCredentials } from "./job/address.js";
import { createProgram } from "./program.js";
import { note } from "./terminal.js";

const BAD_INPUT = 2;

function fail(error: unknown): void {
  // Commander has printed its own message, or the help that was asked for.
  if (!(error instanceof CommanderError)) note(`error: ${withoutCredentials(messageOf(error))}`);
  process.exitCode = error instanceof CommanderError && error.exitCode === 0 ? 0 : BAD_INPUT;
}

process.stdout.on("error", (error: NodeJS.ErrnoException) => {
  // A reader such as `head` may leave as soon as it has enough.
  if (error.code !== "EPIPE") fail(error);
});
process.stderr.on("error", () => {});

createProgram().parseAsync().catch(fail);
