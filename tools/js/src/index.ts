import { Engine, type Traffic } from "./engine.js";
import { demand } from "./error.js";
import type { Item } from "./message.js";
import { asItem, type BitOrder, type Query } from "./query.js";
import { resolve, type Source } from "./sources.js";

export { AbsindexError, type ErrorCode } from "./error.js";
export type { BitOrder, Query, Source, Traffic };

/** An integer is a number if that holds it exactly, and else a bigint. */
export type Id = number | bigint;
export type Value = null | boolean | number | bigint | string | Date | readonly Value[];

export interface OpenOptions {
  /** `absindex/absindex.wasm`, compiled, for a runtime that may not compile bytes. */
  module?: WebAssembly.Module;
  /** How much of a file that is read by ranges is kept between searches; 256 MiB by default. */
  cacheBytes?: number;
  /** The milliseconds of silence after which a request is tried again; 10,000 by default. */
  timeout?: number;
  /** Hears each warning once; `console.warn` by default. */
  onWarning?: (message: string) => void;
}

export interface SearchOptions {
  /** The number of hits. The default is the k that the index was built with. */
  k?: number;
  /** The share of the true neighbours to find, as a mean over queries. The default is that of the build. */
  recall?: number;
  /** A condition in SQL's syntax. Never paste values into it: write `?` or `:name`, and give `params`. */
  where?: string;
  params?: readonly Value[] | Readonly<Record<string, Value>>;
  /** The ids and keys of the rows not to return. */
  exclude?: Iterable<Id | string>;
  /** An attribute. Only the nearest row for each of its values is returned. */
  groupBy?: string;
  /** The names of the attributes to return with each hit. */
  attributes?: readonly string[];
}

export interface Hit {
  id: Id;
  distance: number;
  /** Null if the index has no keys. */
  key: string | null;
  /** Only if some were asked for. */
  attributes?: Record<string, Value>;
}

type Pairs = [string, string][];
type Description = [number, number, string, BitOrder | null, boolean, Pairs, Pairs, string[]];

const OPEN_OPTIONS = ["module", "cacheBytes", "timeout", "onWarning"];
const SEARCH_OPTIONS = ["k", "recall", "where", "params", "exclude", "groupBy", "attributes"];

/** A misspelt filter must not pass for none. */
function refuseUnknown(options: unknown, known: string[]): void {
  demand(typeof options === "object" && options !== null, "the options are an object, such as { k: 10 }");
  const unknown = Object.keys(options).find((name) => !known.includes(name));
  demand(unknown === undefined, `there is no option ${JSON.stringify(unknown)}; there are ${known.join(", ")}`);
}

function isCount(value: unknown): boolean {
  return typeof value === "bigint" ? value >= 0n : Number.isSafeInteger(value) && (value as number) >= 0;
}

function asCondition({ where, params }: SearchOptions): Item {
  demand(where === undefined ? params === undefined : typeof where === "string", "where is a string, and params need it");
  demand(params === undefined || typeof params === "object", "params is an array for ?, or an object for :names");
  const isList = Array.isArray(params);
  const named = Object.entries(params ?? {}) as [string, Item][];
  return [where ?? null, named.map(([name, value]) => [isList ? String(Number(name) + 1) : name, value])];
}

/** An open index, as `open` gives it. Any number of searches may be under way at once. */
class Index {
  /** The number of rows. */
  readonly size: number;
  /** The number of values in a row. Under a metric of bits each is a byte. */
  readonly dim: number;
  readonly metric: string;
  readonly bitOrder: BitOrder | null;
  /** Whether it holds codes in place of its rows. Its distances are then estimates. */
  readonly isCompact: boolean;
  /** The type of each attribute, by name. */
  readonly attributes: Readonly<Record<string, string>>;
  readonly metadata: Readonly<Record<string, string>>;
  readonly #engine: Engine;
  readonly #warn: (message: string) => void;

  /** @internal */
  constructor(engine: Engine, description: Description, listener: (message: string) => void) {
    [this.size, this.dim, this.metric, this.bitOrder, this.isCompact] = description;
    this.attributes = Object.fromEntries(description[5]);
    this.metadata = Object.fromEntries(description[6]);
    this.#engine = engine;
    const heard = new Set<string>();
    this.#warn = (message) => {
      if (!heard.has(message)) listener(message);
      heard.add(message);
    };
    description[7].forEach(this.#warn);
  }

  get traffic(): Traffic {
    return { ...this.#engine.traffic };
  }

  /** The nearest rows, nearest first. */
  async search(query: Query, options: SearchOptions = {}): Promise<Hit[]> {
    refuseUnknown(options, SEARCH_OPTIONS);
    const { k, recall, exclude = [], groupBy, attributes } = options;
    demand(k === undefined || isCount(k), "k is a whole number, at least 1");
    demand(recall === undefined || typeof recall === "number", "recall is a number above 0 and at most 1");
    demand(groupBy === undefined || typeof groupBy === "string", "groupBy is the name of an attribute");
    const names = attributes ?? [];
    demand(Array.isArray(names) && names.every((it) => typeof it === "string"), "attributes is an array of names");
    demand(typeof exclude === "object" && Symbol.iterator in Object(exclude), "exclude is an array of ids or keys");
    const excluded = [...exclude];
    demand(excluded.every((it) => typeof it === "string" || isCount(it)), "an id is a safe integer or a bigint, from 0");

    const request = [asItem(query, this.bitOrder), k ?? null, recall ?? null, asCondition(options), excluded];
    const reply = await this.#engine.call("search", [...request, groupBy ?? null, names]);
    const [warning, hits] = reply as [string | null, [Id, number, string | null, Value[]][]];
    if (warning !== null) this.#warn(warning);
    return hits.map(([id, distance, key, values]) => {
      if (!attributes) return { id, distance, key };
      return { id, distance, key, attributes: Object.fromEntries(attributes.map((it, at) => [it, values[at] ?? null])) };
    });
  }

  /** Frees the memory and any open file. Later searches, and those that still wait for bytes, reject. */
  close(): Promise<void> {
    return this.#engine.close();
  }
}

export type { Index };

/**
 * Opens an index. Bytes are copied, and anything else is read by ranges, as searches need them.
 * An array is searched as one index: it holds an index and then its patches, in order.
 */
export async function open(source: Source | readonly Source[], options: OpenOptions = {}): Promise<Index> {
  refuseUnknown(options, OPEN_OPTIONS);
  const { module, cacheBytes, timeout = 10_000, onWarning = console.warn } = options;
  demand(module === undefined || module instanceof WebAssembly.Module, "module is a WebAssembly.Module");
  demand(cacheBytes === undefined || isCount(cacheBytes), "cacheBytes is a whole number");
  demand(timeout > 0 && timeout < 2 ** 31, "timeout is a number of milliseconds");
  const engine = await Engine.start(module);
  try {
    for (const one of [source].flat()) await engine.addFile(await resolve(one, timeout));
    return new Index(engine, (await engine.call("open", [cacheBytes ?? null])) as Description, onWarning);
  } catch (error) {
    await engine.close();
    throw error;
  }
}
