/** A tournament tree: it knows which of some changing values is the best, for O(log n) a change. The lowest index wins a tie. */
export class Tournament {
  /** A binary tree in an array: node i holds the winner of nodes 2i and 2i + 1, and the leaves come last. */
  private readonly winners: Int32Array;
  private readonly sign: number;

  constructor(
    private readonly values: Float64Array,
    best: "largest" | "smallest",
  ) {
    this.sign = best === "largest" ? 1 : -1;
    this.winners = new Int32Array(2 * values.length).map((_, node) => node - values.length);
    for (let node = values.length - 1; node > 0; node--) this.play(node);
  }

  get winner(): number {
    return this.winners[1]!;
  }

  /** Call after changing `values[index]`. */
  changed(index: number): void {
    for (let node = (index + this.values.length) >> 1; node > 0; node >>= 1) this.play(node);
  }

  private play(node: number): void {
    const a = this.winners[2 * node]!;
    const b = this.winners[2 * node + 1]!;
    const lead = this.sign * (this.values[a]! - this.values[b]!);
    this.winners[node] = lead > 0 || (lead === 0 && a < b) ? a : b;
  }
}
