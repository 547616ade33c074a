// One instance of the WebAssembly module, and the loop that fetches the bytes which its calls lack.

import { AbsindexError, type ErrorCode } from "./error.js";
import { decode, encode, type Item } from "./message.js";
import { failedRead, nodeFiles, type Ranges } from "./sources.js";

/** What an index has read by ranges since it was opened. */
export interface Traffic {
  roundTrips: number;
  requests: number;
  bytes: number;
}

interface Exports {
  memory: WebAssembly.Memory;
  reserve(length: number): number;
  keep(): void;
  call(): number;
}

type Place = [file: number, start: number, end: number];

/** Bytes may be damaged on their way, so wrong ones are fetched this many times in all. */
const TRIES = 3;
/** Browsers refuse a few thousand requests at once. */
const REQUESTS_AT_ONCE = 128;

let bundled: Promise<WebAssembly.Module> | undefined;

async function compile(): Promise<WebAssembly.Module> {
  const url = new URL("./absindex.wasm", import.meta.url);
  try {
    const files = url.protocol === "file:" ? nodeFiles() : undefined;
    return await WebAssembly.compile(files ? await files.readFile(url) : await (await fetch(url)).arrayBuffer());
  } catch (error) {
    bundled = undefined;
    throw failedRead("absindex.wasm", error);
  }
}

export class Engine {
  readonly traffic: Traffic = { roundTrips: 0, requests: 0, bytes: 0 };
  readonly #files: (Ranges | undefined)[] = [];
  #exports: Exports | undefined;

  static async start(module: WebAssembly.Module | undefined): Promise<Engine> {
    const engine = new Engine();
    const instance = await WebAssembly.instantiate(module ?? (await (bundled ??= compile())));
    engine.#exports = instance.exports as unknown as Exports;
    return engine;
  }

  async addFile(file: Uint8Array | Ranges): Promise<void> {
    if (file instanceof Uint8Array) {
      this.#files.push(undefined);
      this.#reserve(file.length).set(file);
      this.#open().keep();
    } else {
      this.#files.push(file);
    }
    await this.call("add", [file instanceof Uint8Array ? null : file.name]);
  }

  /** Calls are repeated from their start, so several may wait for their bytes at once. */
  async call(name: string, values: Item[]): Promise<Item> {
    let parts: Item[] = [];
    for (let tries = 1; ; ) {
      const [missing, code, result] = this.#send([name, values, parts]) as [Place[], ErrorCode | null, Item];
      if (missing.length > 0) {
        parts = parts.concat(await this.#fetch(missing));
      } else if (code === null) {
        return result;
      } else if ((code === "DAMAGED" || code === "TRUNCATED") && parts.length > 0 && tries++ < TRIES) {
        parts = [];
      } else {
        throw new AbsindexError(code, result as string);
      }
    }
  }

  /** Dropping the instance is the only way to give its memory back. */
  async close(): Promise<void> {
    this.#exports = undefined;
    await Promise.all(this.#files.splice(0).map(async (file) => file?.close?.()));
  }

  #open(): Exports {
    if (!this.#exports) throw new AbsindexError("CLOSED", "the index is closed");
    return this.#exports;
  }

  #reserve(length: number): Uint8Array {
    const start = length < 2 ** 31 ? this.#open().reserve(length) >>> 0 : 0;
    if (start === 0) throw new AbsindexError("MEMORY", "there is no memory for so many bytes; open the file by ranges");
    return new Uint8Array(this.#open().memory.buffer, start, length);
  }

  #send(request: Item): Item {
    encode(request, (length) => this.#reserve(length));
    try {
      const reply = this.#open().call() >>> 0;
      return decode(this.#open().memory.buffer, reply);
    } catch (error) {
      // After a trap, the module's memory cannot be trusted.
      void this.close();
      throw new AbsindexError("INTERNAL", `the module ran out of memory or has a bug, and is closed: ${String(error)}`);
    }
  }

  async #fetch(missing: Place[]): Promise<Item[]> {
    const parts: Item[] = [];
    const work = async () => {
      for (let place = missing.pop(); place; place = missing.pop()) {
        const [file, start, end] = [this.#files[place[0]], place[1], place[2]];
        const bytes = await file?.read(start, end).catch((error: unknown) => {
          missing.length = 0;
          this.#open();
          throw failedRead(file.name, error);
        });
        this.traffic.requests += 1;
        this.traffic.bytes += bytes?.length ?? 0;
        parts.push([...place, bytes ?? null]);
      }
    };
    this.traffic.roundTrips += 1;
    await Promise.all(Array.from({ length: Math.min(missing.length, REQUESTS_AT_ONCE) }, work));
    return parts;
  }
}
