// Fetches ranges. A request has no header but `Range: bytes=a-b`, so it needs no preflight.

import { AbsindexError } from "./error.js";
import type { Ranges } from "./sources.js";

/** The milliseconds before each further try. */
const PAUSES = [50, 300, 1500];
/** A server that ignores ranges may send a file of up to this size. */
const MOST_WHOLE_BYTES = 32 << 20;
/** A server that sends a byte now and then is given up on after this many timeouts. */
const TIMEOUTS_PER_REQUEST = 6;

const CAUSES: Record<number, string> = {
  401: "access is denied",
  403: "access is denied; if the URL is signed, it may have expired",
  404: "there is no such file",
  410: "there is no such file",
};

/** A failure that is worth another try. */
class Passing extends Error {}

/** The body, or undefined as soon as it is longer than the limit. */
async function body(response: Response, limit: number, progress: () => void): Promise<Uint8Array | undefined> {
  const [reader, chunks] = [response.body?.getReader(), [] as Uint8Array[]];
  let length = 0;
  for (let next = await reader?.read(); next?.value; next = await reader?.read()) {
    progress();
    chunks.push(next.value);
    length += next.value.length;
    if (length > limit) return undefined;
  }
  const bytes = new Uint8Array(length);
  chunks.reduce((at, chunk) => (bytes.set(chunk, at), at + chunk.length), 0);
  return bytes;
}

function networkFailure(url: URL): string {
  const origin = (globalThis as { location?: { origin: string } }).location?.origin;
  // A page is not told whether it was the network or the rules for other origins.
  const isForeign = origin !== undefined && origin !== url.origin;
  return `the connection failed${isForeign ? ", or the host does not send the header Access-Control-Allow-Origin" : ""}`;
}

export function httpRanges(url: URL, timeout: number): Ranges {
  // Signatures and passwords stay out of messages.
  const name = `${url.protocol}//${url.host}${url.pathname}`;
  const refusal = (reason: string) => new AbsindexError("IO", `${JSON.stringify(name)}: ${reason}`);
  let whole: Uint8Array | undefined;

  async function receive(start: number, end: number, signal: AbortSignal, progress: () => void): Promise<Uint8Array> {
    // Without no-store, Chrome sends the requests for one URL one at a time.
    const headers = { Range: `bytes=${String(start)}-${String(end - 1)}` };
    const response = await fetch(url, { headers, cache: "no-store", signal });
    const { status } = response;
    if (status === 416) return new Uint8Array();
    if (status === 408 || status === 429 || status >= 500) throw new Passing(`the server answered HTTP ${String(status)}`);
    if (status === 200) {
      const isSmall = Number(response.headers.get("content-length")) <= MOST_WHOLE_BYTES;
      whole = isSmall ? await body(response, MOST_WHOLE_BYTES, progress) : undefined;
      if (whole) return whole.subarray(start, end);
      throw refusal("the server ignores range requests, and the file is too large to fetch whole");
    }
    if (status !== 206) throw refusal(`${CAUSES[status] ?? "the server refused the request"} (HTTP ${String(status)})`);
    if ((response.headers.get("content-encoding") ?? "identity") !== "identity") {
      throw refusal("the server compresses the file, so its ranges are useless; serve it without a Content-Encoding");
    }
    const bytes = await body(response, end - start, progress);
    if (bytes) return bytes;
    throw refusal("the server sent another range than the one requested");
  }

  async function attempt(start: number, end: number): Promise<Uint8Array> {
    const [stop, last] = [new AbortController(), Date.now() + TIMEOUTS_PER_REQUEST * timeout];
    let timer: ReturnType<typeof setTimeout> | undefined;
    const progress = () => {
      clearTimeout(timer);
      timer = setTimeout(stop.abort.bind(stop), Math.min(timeout, last - Date.now()));
    };
    try {
      progress();
      return await receive(start, end, stop.signal, progress);
    } catch (error) {
      const isLate = stop.signal.aborted;
      stop.abort();
      if (error instanceof AbsindexError || error instanceof Passing) throw error;
      throw new Passing(isLate ? "the server did not answer in time" : networkFailure(url));
    } finally {
      clearTimeout(timer);
    }
  }

  async function read(start: number, end: number): Promise<Uint8Array> {
    for (let tries = 1; ; tries++) {
      try {
        return whole?.subarray(start, end) ?? (await attempt(start, end));
      } catch (error) {
        if (!(error instanceof Passing)) throw error;
        const pause = PAUSES[tries - 1];
        if (pause === undefined) throw refusal(`${error.message}, in each of ${String(tries)} tries`);
        await new Promise((resume) => setTimeout(resume, pause));
      }
    }
  }

  return { name, read };
}
