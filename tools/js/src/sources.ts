// Where a file's bytes come from: memory, a Blob, a path in Node, or a URL.

import { AbsindexError, demand } from "./error.js";
import { httpRanges } from "./http.js";

export type Source = ArrayBuffer | ArrayBufferView | Blob | URL | string;

/** A file that is read in parts. A range that runs past its end gives the bytes that there are. */
export interface Ranges {
  /** What messages call the file. It holds no secret. */
  name: string;
  read(start: number, end: number): Promise<Uint8Array>;
  close?(): Promise<void>;
}

/**
 * Asking Node for its module, in place of importing it, keeps bundlers for the web from looking for it.
 * @internal
 */
export function nodeFiles(): typeof import("node:fs/promises") | undefined {
  return (globalThis as { process?: Partial<NodeJS.Process> }).process?.getBuiltinModule?.("node:fs/promises");
}

export function failedRead(name: string, error: unknown): AbsindexError {
  if (error instanceof AbsindexError) return error;
  return new AbsindexError("IO", `${JSON.stringify(name)}: ${error instanceof Error ? error.message : String(error)}`);
}

async function fileRanges(path: string | URL): Promise<Ranges> {
  const [files, name] = [nodeFiles(), String(path)];
  demand(files !== undefined, `${JSON.stringify(name)} is no URL, and only Node 20.16 or later can open a path`);
  const file = await files.open(path).catch((error: unknown) => Promise.reject(failedRead(name, error)));
  const read = async (start: number, end: number): Promise<Uint8Array> => {
    const { buffer, bytesRead } = await file.read(new Uint8Array(end - start), 0, end - start, start);
    return buffer.subarray(0, bytesRead);
  };
  return { name, read, close: () => file.close() };
}

export async function resolve(source: Source, timeout: number): Promise<Uint8Array | Ranges> {
  if (ArrayBuffer.isView(source)) return new Uint8Array(source.buffer, source.byteOffset, source.byteLength);
  if (source instanceof ArrayBuffer) return new Uint8Array(source);
  if (source instanceof Blob) {
    const read = async (start: number, end: number) => new Uint8Array(await source.slice(start, end).arrayBuffer());
    return { name: "name" in source ? String(source.name) : "blob", read };
  }
  demand(typeof source === "string" || source instanceof URL, "an index is opened from bytes, a Blob, a URL or a path");
  const page = (globalThis as { location?: { href: string } }).location?.href;
  if (typeof source === "string" && page === undefined && !/^[a-z][a-z\d]+:\/\//i.test(source)) {
    return fileRanges(source);
  }
  demand(URL.canParse(source, page), "the URL is not valid");
  const url = new URL(source, page);
  if (url.protocol === "file:") return fileRanges(url);
  demand(url.protocol !== "s3:", "open an object in S3 by its public or signed https:// URL");
  return httpRanges(url, timeout);
}
