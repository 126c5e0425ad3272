/** Why a cell or a row is bad. It is returned, not thrown, as a job may skip millions. */
export class Problem {
  readonly text: string;

  constructor(text: string) {
    this.text = text;
  }
}
