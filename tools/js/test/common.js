// The package as a user has it: packed, and installed in a folder outside the checkout.

import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync, statSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";

export const root = fileURLToPath(new URL("../../..", import.meta.url));
export const folder = mkdtempSync(join(tmpdir(), "absindex-"));
process.on("exit", () => rmSync(folder, { recursive: true }));

export function run(program, ...values) {
  return execFileSync(program, values.map(String), { cwd: folder, encoding: "utf8", stdio: "pipe" });
}

export async function install() {
  writeFileSync(join(folder, "package.json"), '{ "type": "module" }');
  const packed = run("npm", "pack", "--silent", "--ignore-scripts", join(root, "tools/js")).trim();
  run("npm", "install", "--offline", "--no-audit", "--no-fund", packed);
  writeFileSync(join(folder, "entry.js"), 'export * from "absindex";');
  return { ...(await import(pathToFileURL(join(folder, "entry.js")))), packedBytes: statSync(join(folder, packed)).size };
}

/** Seeded rows near a subspace of 8 dimensions. */
export function embeddings(count, dim, seed) {
  const random = () => (seed = (seed * 48271) % 2147483647) / 2147483647 - 0.5;
  return Array.from({ length: count }, () => {
    const latent = Array.from({ length: 8 }, random);
    const value = (_, at) => latent.reduce((sum, it, axis) => sum + it * Math.sin(at * (axis + 1.3)), random() / 8);
    return Array.from({ length: dim }, (_, at) => Math.round(256 * value(_, at)) / 256);
  });
}

export function saveRows(name, rows) {
  writeFileSync(join(folder, name), rows.map((row) => JSON.stringify(row)).join("\n"));
}

/** The ids that abssearch finds for each query. */
export function nativeIds(path, queries, ...flags) {
  saveRows("queries.jsonl", queries);
  const found = queries.map(() => []);
  for (const line of run("abssearch", path, "queries.jsonl", ...flags).split("\n").filter(Boolean)) {
    const [query, , id] = line.split("\t");
    found[query].push(id);
  }
  return found;
}

export async function ourIds(index, queries, options) {
  const answers = await Promise.all(queries.map((query) => index.search(query, options)));
  return answers.map((hits) => hits.map((hit) => String(hit.id)));
}
