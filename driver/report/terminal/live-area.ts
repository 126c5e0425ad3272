const REDRAW_MS = 100;
const WRAP_OFF = "\x1b[?7l";
const WRAP_ON = "\x1b[?7h";

/** Gives the lines to show now, for a terminal of this width. */
export type LiveSource = (columns: number) => string[];

/**
 * The lines at the foot of the terminal that are redrawn in place. It watches the process's writes to the terminal, so
 * that the lines give way to any other output and never land in the middle of someone's line.
 */
class LiveArea {
  #holders = 0;
  #unwatch: (() => void)[] = [];
  readonly #sources = new Set<LiveSource>();
  #timer: NodeJS.Timeout | undefined;
  #height = 0;
  #midLine = false;
  #drawing = false;

  /** Starts to watch the terminal, until the returned function is called. */
  hold(): () => void {
    if (this.#holders++ === 0) {
      this.#unwatch = [process.stdout, process.stderr].filter(({ isTTY }) => isTTY).map((s) => this.#watch(s));
      process.on("exit", this.#erase);
    }
    return () => {
      if (--this.#holders > 0) return;
      for (const unwatch of this.#unwatch) unwatch();
      process.off("exit", this.#erase);
    };
  }

  add(source: LiveSource): void {
    this.#sources.add(source);
    this.#timer ??= setInterval(() => this.#draw(), REDRAW_MS).unref();
  }

  remove(source: LiveSource): void {
    this.#sources.delete(source);
    this.#erase();
    if (this.#sources.size > 0) return;
    clearInterval(this.#timer);
    this.#timer = undefined;
  }

  #watch(stream: NodeJS.WriteStream): () => void {
    const original = stream.write;
    const watching = (chunk: string | Uint8Array, ...rest: unknown[]): boolean => {
      if (!this.#drawing && chunk?.length > 0) {
        this.#erase();
        const last = chunk[chunk.length - 1];
        this.#midLine = last !== "\n" && last !== 0x0a;
      }
      return Reflect.apply(original, stream, [chunk, ...rest]);
    };
    stream.write = watching;
    return () => {
      if (stream.write === watching) stream.write = original;
    };
  }

  #draw(): void {
    if (this.#midLine) return;
    const columns = process.stderr.columns || 80;
    const rows = process.stderr.rows || 24;
    // The cursor cannot climb back to lines that have scrolled away.
    const lines = [...this.#sources].flatMap((source) => source(columns)).slice(0, Math.max(1, rows - 2));
    this.#replaceWith(lines);
  }

  readonly #erase = (): void => this.#replaceWith([]);

  #replaceWith(lines: readonly string[]): void {
    if (lines.length === 0 && this.#height === 0) return;
    const erase = this.#height > 0 ? `\r\x1b[${this.#height}A\x1b[0J` : "";
    // Without wrapping, a line takes one row however wide its characters are.
    const frame = lines.length > 0 ? `${WRAP_OFF}${lines.join("\n")}\n${WRAP_ON}` : "";
    this.#height = lines.length;
    this.#drawing = true;
    process.stderr.write(erase + frame);
    this.#drawing = false;
  }
}

/** A process has one terminal, so all contexts share this. */
export const liveArea = new LiveArea();
