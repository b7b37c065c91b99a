/** Which commits this member made since it opened, at about a bit each. */
export class OwnCommits {
  private readonly words = new Map<number, number>();

  add(sequence: number): void {
    const word = Math.floor(sequence / 32);
    this.words.set(word, (this.words.get(word) ?? 0) | (1 << (sequence % 32)));
  }

  has(sequence: number): boolean {
    return ((this.words.get(Math.floor(sequence / 32)) ?? 0) & (1 << (sequence % 32))) !== 0;
  }

  clear(): void {
    this.words.clear();
  }
}
