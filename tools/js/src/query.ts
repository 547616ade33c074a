// Turns a query into the float32 values that the module takes.

import { demand } from "./error.js";

/** The values of a vector, the bits of one, or the key of a stored row. */
export type Query = ArrayLike<number> | readonly boolean[] | string;
export type BitOrder = "big" | "little";

function packed(bits: readonly boolean[], order: BitOrder): Float32Array {
  const bytes = new Float32Array(Math.ceil(bits.length / 8));
  bits.forEach((bit, at) => {
    bytes[at >> 3] = (bytes[at >> 3] ?? 0) + (Number(bit) << (order === "big" ? 7 - (at % 8) : at % 8));
  });
  return bytes;
}

function values(query: unknown, order: BitOrder | null): Float32Array {
  if (Array.isArray(query)) {
    if (order && query.every((it) => typeof it === "boolean")) return packed(query, order);
    demand(query.every((it) => typeof it === "number"), "a query must hold numbers");
    return new Float32Array(query);
  }
  const isTyped = ArrayBuffer.isView(query) && typeof (query as unknown as unknown[])[0] === "number";
  demand(isTyped, "a query is an array of numbers, a typed array or a key");
  const isOfFloats = query instanceof Float32Array || query instanceof Float64Array;
  demand(!order || !isOfFloats, "hamming and jaccard take packed bits as a Uint8Array, or booleans, and not floats");
  // The int8 binary embeddings of sentence-transformers are packed bytes minus 128.
  if (order && query instanceof Int8Array) return Float32Array.from(query, (value) => value + 128);
  return new Float32Array(query as unknown as ArrayLike<number>);
}

export function asItem(query: Query, order: BitOrder | null): string | Uint8Array {
  return typeof query === "string" ? query : new Uint8Array(values(query, order).buffer);
}
