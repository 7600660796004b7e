// Adds doubles with no rounding until the end, so that the order of the terms cannot change the result. The method
// is Shewchuk's, from "Adaptive Precision Floating-Point Arithmetic": a sum is kept as a few doubles that share no
// bits, smallest first.

/** What `a + b` loses when it rounds to `sum`. */
export function roundingError(a: number, b: number, sum: number): number {
  return Math.abs(a) < Math.abs(b) ? a - (sum - b) : b - (sum - a);
}

export function addExactly(partials: number[], term: number): void {
  let carried = term;
  let kept = 0;
  for (const partial of partials) {
    const sum = carried + partial;
    const error = roundingError(carried, partial, sum);
    if (error !== 0) partials[kept++] = error;
    carried = sum;
  }
  partials.length = kept;
  partials.push(carried);
}

/** The double that is nearest to an exact sum. */
export function roundSum(partials: readonly number[]): number {
  let next = partials.length - 1;
  let sum = partials[next]!;
  let error = 0;
  while (next > 0 && error === 0) {
    next--;
    const rounded = sum + partials[next]!;
    error = roundingError(sum, partials[next]!, rounded);
    sum = rounded;
  }
  // An error of exactly half a step was rounded to even. What is still left below it tips it one way after all.
  const tips = next > 0 && Math.sign(partials[next - 1]!) === Math.sign(error);
  const other = sum + 2 * error;
  return tips && other - sum === 2 * error ? other : sum;
}
