// The values that pass to and from the module: a tag, 8 bytes, and any content. `wasm/message.rs` is the other side.

import { demand } from "./error.js";

export type Item = null | boolean | number | bigint | Date | string | Uint8Array | readonly Item[];

const enum Tag {
  Null,
  Boolean,
  Integer,
  Float,
  Time,
  Text,
  Bytes,
  List,
}

const HEAD_BYTES = 9;
const WORD = 2 ** 32;
const encoder = new TextEncoder();
const decoder = new TextDecoder("utf-8", { ignoreBOM: true });

type Piece = [tag: Tag, word: number | bigint, content?: Uint8Array];

function flatten(item: Item | undefined, pieces: Piece[]): void {
  if (item === null || item === undefined) {
    pieces.push([Tag.Null, 0]);
  } else if (typeof item === "boolean") {
    pieces.push([Tag.Boolean, Number(item)]);
  } else if (typeof item === "number") {
    pieces.push([Number.isSafeInteger(item) ? Tag.Integer : Tag.Float, item]);
  } else if (typeof item === "bigint") {
    demand(BigInt.asIntN(64, item) === item, `${String(item)} is beyond signed 64-bit integers`);
    pieces.push([Tag.Integer, item]);
  } else if (typeof item === "string" || item instanceof Uint8Array) {
    const bytes = typeof item === "string" ? encoder.encode(item) : item;
    pieces.push([bytes === item ? Tag.Bytes : Tag.Text, bytes.length, bytes]);
  } else if (item instanceof Date) {
    demand(!Number.isNaN(item.getTime()), "a date is invalid");
    pieces.push([Tag.Time, BigInt(item.getTime()) * 1000n]);
  } else {
    demand(Array.isArray(item), "a value must be null, a boolean, a number, a string, a Date or an array of those");
    pieces.push([Tag.List, item.length]);
    for (const inner of item as Item[]) flatten(inner, pieces);
  }
}

/** Writes an item into the room that `reserve` gives for its length. */
export function encode(item: Item, reserve: (length: number) => Uint8Array): void {
  const pieces: Piece[] = [];
  flatten(item, pieces);
  const room = reserve(pieces.reduce((sum, piece) => sum + HEAD_BYTES + (piece[2]?.length ?? 0), 0));
  const view = new DataView(room.buffer, room.byteOffset);
  let at = 0;
  for (const [tag, word, content] of pieces) {
    view.setUint8(at, tag);
    if (tag === Tag.Float) view.setFloat64(at + 1, Number(word), true);
    else view.setBigInt64(at + 1, BigInt(word), true);
    at += HEAD_BYTES;
    if (content) room.set(content, at);
    at += content?.length ?? 0;
  }
}

/** An integer becomes a number if that holds it exactly, and else a bigint. */
export function decode(memory: ArrayBuffer, start: number): Item {
  const view = new DataView(memory);
  let at = start;
  const next = (): Item => {
    const [tag, head] = [view.getUint8(at) as Tag, at + 1];
    const word = view.getInt32(head + 4, true) * WORD + view.getUint32(head, true);
    at += HEAD_BYTES;
    switch (tag) {
      case Tag.Boolean:
        return word !== 0;
      case Tag.Integer:
        return Number.isSafeInteger(word) ? word : view.getBigInt64(head, true);
      case Tag.Float:
        return view.getFloat64(head, true);
      case Tag.Time: {
        const micros = view.getBigInt64(head, true);
        return new Date(Number(micros / 1000n) - Number(micros % 1000n < 0n));
      }
      case Tag.Text:
        at += word;
        return decoder.decode(new Uint8Array(memory, at - word, word));
      case Tag.List: {
        const items: Item[] = [];
        while (items.length < word) items.push(next());
        return items;
      }
      default:
        return null;
    }
  };
  return next();
}
