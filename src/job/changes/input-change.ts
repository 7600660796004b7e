// Says how an operator's input differs between two jobs. That it differs is known already: this only finds the words.

import { labelOf } from "../../core/operator-names.js";
import { printable } from "../../core/show.js";
import type { DescribedOperator } from "./description.js";
import { fromTo } from "./difference.js";
import { roleOf } from "./roles.js";
import type { FlowStep } from "./streams.js";
import type { Trace } from "./trace.js";

/** Many operators may follow one long run of others, and to walk all of it for each would take the square of the time. */
const MOST_OPERATORS = 200;

/** The steps between an operator and the nearest ones with state before it, and those themselves. */
export function stepsBefore(operator: DescribedOperator, trace: Trace): FlowStep[] {
  const steps = trace.get(operator)!.steps.filter(({ key, text }) => key === text);
  const seen = new Set(operator.inputs.map(({ from }) => from));
  // A Set's loop goes on to what is added during it.
  for (const before of seen) {
    const { output, steps: own } = trace.get(before)!;
    const { holdsState, isSource } = roleOf(before);
    if (holdsState) steps.push({ kind: "input", key: output.path, text: labelOf(before), operator: before });
    if (!holdsState || isSource) steps.push(...own);
    if (!holdsState && seen.size < MOST_OPERATORS) for (const { from } of before.inputs) seen.add(from);
  }
  return steps;
}

/** The start of a sentence, or undefined if the steps are the same and only their order or their columns differ. */
export function describeInputChange(
  oldSteps: readonly FlowStep[],
  newSteps: readonly FlowStep[],
): string | undefined {
  const only = (steps: readonly FlowStep[], others: readonly FlowStep[], kind: FlowStep["kind"]) => {
    const keys = new Set(others.map(({ key }) => key));
    const texts = steps.filter((step) => step.kind === kind && !keys.has(step.key)).map(({ text }) => text);
    return printable([...new Set(texts)].join(" and "), 200);
  };
  const changeOf = (kind: FlowStep["kind"]) => [
    only(oldSteps, newSteps, kind),
    only(newSteps, oldSteps, kind),
  ];

  const [lostInput, newInput] = changeOf("input");
  if (newInput && lostInput)
    return `it is fed by ${newInput}, which does not go on from the state of ${lostInput}`;
  if (newInput) return `it is now fed by ${newInput} too`;
  if (lostInput) return `it is no longer fed by ${lostInput}`;

  const [lostFilter, newFilter] = changeOf("filter");
  if (lostFilter && newFilter && lostFilter !== newFilter)
    return `the filter changed ${fromTo(lostFilter, newFilter)}`;
  if (newFilter && !lostFilter) return `the filter ${newFilter} is new`;
  if (lostFilter && !newFilter) return `the filter ${lostFilter} is gone`;

  const [lostStep, newStep] = changeOf("operator");
  if (lostStep && lostStep === newStep) return `${lostStep} before it has another class, type or input`;
  if (lostStep && newStep) return `what comes before it changed ${fromTo(lostStep, newStep)}`;
  if (newStep) return `it now comes after ${newStep}`;
  return lostStep ? `it no longer comes after ${lostStep}` : undefined;
}
