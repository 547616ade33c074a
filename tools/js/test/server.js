// A static server on the loopback address, which can be made to fail.

import { open } from "node:fs/promises";
import { createServer } from "node:http";
import { extname, join } from "node:path";

const TYPES = { ".html": "text/html", ".js": "text/javascript", ".wasm": "application/wasm" };

/** `fault` may answer a request itself, or change the bytes in place. */
export async function serve(folder, headers = {}) {
  const host = { bytes: 0, requests: [], fault: undefined };
  const server = createServer(async (request, response) => {
    host.requests.push(request);
    const path = new URL(request.url, host.url).pathname.replace(/\/$/, "/index.html");
    const file = await open(join(folder, path)).catch(() => undefined);
    if (!file) return response.writeHead(404, headers).end();
    const range = /^bytes=(\d+)-(\d+)$/.exec(request.headers.range ?? "");
    const { size } = await file.stat();
    const [start, end] = range ? [Number(range[1]), Math.min(size, Number(range[2]) + 1)] : [0, size];
    const bytes = Buffer.alloc(Math.max(0, end - start));
    await file.read(bytes, 0, bytes.length, start).finally(() => file.close());
    if (host.fault?.({ response, bytes, path })) return;
    host.bytes += bytes.length;
    const part = range ? { "Content-Range": `bytes ${start}-${end - 1}/${size}` } : {};
    const type = TYPES[extname(path)] ?? "application/octet-stream";
    response.writeHead(range ? 206 : 200, { "Content-Type": type, ...part, ...headers }).end(bytes);
  });
  await new Promise((listening) => server.listen(0, "127.0.0.1", listening));
  host.url = `http://127.0.0.1:${server.address().port}`;
  host.close = () => server.close().closeAllConnections();
  return host;
}
