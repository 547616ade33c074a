import assert from "node:assert/strict";
import { copyFileSync, openAsBlob, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { after, test } from "node:test";

import { embeddings, folder, install, nativeIds, ourIds, root, run, saveRows } from "./common.js";
import { serve } from "./server.js";

const { open, AbsindexError, packedBytes } = await install();
const host = await serve(folder);
after(host.close);

const [rows, queries] = [embeddings(17_000, 48, 1), embeddings(30, 48, 2)];
const tagsOf = (at) => [`t${at % 5}`];
saveRows("rows.jsonl", rows.map((vector, at) => ({ vector, key: `row ${at}`.padEnd(80, "."), page: at >> 4, tags: tagsOf(at) })));
run("absbuild", "rows.jsonl", "--attributes", "page,tags", "--meta", "model=m", "-o", "default.abs");
run("absbuild", "default.abs", "--compact", "-o", "compact.abs");
const quietly = { onWarning() {} };
const fixture = (name) => join(root, "fixtures", name);
const fails = (code, message = /./) => (error) => error instanceof AbsindexError && error.code === code && message.test(error.message);

test("the package is small, and has its types and its release", () => {
  assert.ok(packedBytes <= 600 << 10, `${packedBytes} bytes`);
  const { version } = JSON.parse(readFileSync(join(folder, "node_modules/absindex/package.json")));
  assert.equal(run("absdump", "--version").trim(), `absdump ${version}`);
  const use = 'import { open } from "absindex";\nconst hits = await (await open("x")).search([1], { k: 1 });\n';
  writeFileSync(join(folder, "use.ts"), `${use}// @ts-expect-error It is a number.\nhits[0].distance.length;`);
  run(join(root, "tools/js/node_modules/.bin/tsc"), "--noEmit", "--strict", "--module", "nodenext", "--target", "es2022", "use.ts");
});

test("the example of the manual prints what it shows", () => {
  const page = readFileSync(join(root, "docs/javascript.md"), "utf8");
  const [code, shown] = ["js", "text"].map((kind) => page.split(`\`\`\`${kind}\n`)[1].split("```")[0]);
  run("absbuild", fixture("glove-sample.txt"), "--metric", "cosine", "-o", "words.abs");
  writeFileSync(join(folder, "example.js"), code);
  assert.equal(run("node", "example.js"), shown);
});

test("every source gives the ids of the native tools", async () => {
  for (const name of ["default.abs", "compact.abs"]) {
    const path = join(folder, name);
    const whole = await open(readFileSync(path), quietly);
    assert.deepEqual(await ourIds(whole, queries), nativeIds(name, queries));
    // A file that is read by ranges is searched by its cells.
    const byCells = nativeIds(name, queries, "--strategy", "ivf");
    for (const source of [path, `${host.url}/${name}`, await openAsBlob(path)]) {
      const index = await open(source, { cacheBytes: 0 });
      assert.deepEqual([index.size, index.dim, index.metadata, index.traffic.roundTrips], [17_000, 48, { model: "m" }, 2]);
      assert.deepEqual(await ourIds(index, queries), byCells);
      await index.close();
    }
  }
  assert.ok(host.requests.every((it) => /^bytes=\d+-\d+$/.test(it.headers.range)));
});

test("the frozen files give the ids of the native tools", async () => {
  let files = 0;
  for (const name of readdirSync(fixture(""), { recursive: true }).filter((it) => /(?<!chain)\.queries\.tsv$/.test(it))) {
    const path = fixture(name.replace("queries.tsv", "abs"));
    const lines = readFileSync(fixture(name), "utf8").trim().split("\n").filter(Boolean);
    // JSON has no -0, so neither side gets one.
    const own = lines.map((line) => line.split("\t").map((it) => Number(it) + 0));
    assert.deepEqual(await ourIds(await open(readFileSync(path), quietly), own), nativeIds(path, own), name);
    files++;
  }
  assert.ok(files >= 30, `${files} files`);
});

test("conditions, exclusions, groups and keys mean what they do natively", async () => {
  const index = await open(readFileSync(join(folder, "default.abs")));
  const options = { k: 5, where: "array_has_any(tags, :tags) and page < :n", params: { tags: ["t1"], n: 900 }, groupBy: "page" };
  const flags = ["-k", 5, "--where", "array_has(tags, 't1') and page < 900", "--group-by", "page"];
  for (const query of queries.slice(0, 3)) assert.deepEqual(await ourIds(index, [query], options), nativeIds("default.abs", [query], ...flags));
  const key = "row 40".padEnd(80, ".");
  const [own, second, third] = await index.search(key, { k: 3, attributes: ["page", "tags"] });
  assert.deepEqual(own, { id: 40, distance: 0, key, attributes: { page: 2, tags: ["t0"] } });
  assert.equal((await index.search(Float32Array.from(rows[40]), { exclude: new Set([key, second.id]) }))[0].id, third.id);
  const deep = `${"(".repeat(16)}page = ?${")".repeat(16)}`;
  assert.equal((await index.search(key, { k: 99, where: deep, params: [3] })).length, 16);
});

test("large ids are not rounded, and a patch follows its index", async () => {
  const index = await open([fixture("labels/tiny_labels.abs"), fixture("labels/patch.abs")]);
  const hits = await index.search([1, 0], { attributes: ["sizes"] });
  assert.deepEqual(hits.map((it) => it.id), [2n ** 63n - 1n, 2, 2 ** 40, 5]);
  assert.deepEqual(hits[3].attributes.sizes, [-1, 2n ** 63n - 1n]);
  assert.equal((await index.search([1, 0], { exclude: [hits[0].id] }))[0].id, 2);
  await assert.rejects(index.search([1, 0], { exclude: [2 ** 63] }), fails("ARGUMENT", /bigint/));
  await index.close();
});

test("booleans are packed in the order of the file", async () => {
  const bits = Array.from({ length: 72 }, (_, at) => at % 5 === 0);
  const [big, little] = await Promise.all(["hamming", "jaccard"].map((it) => open(readFileSync(fixture(`metrics/${it}.abs`)))));
  const bytes = (shift) => Uint8Array.from({ length: 9 }, (_, at) => bits.slice(8 * at, 8 * at + 8).reduce((sum, it, bit) => sum | (it << shift(bit)), 0));
  assert.deepEqual(await big.search(bits), await big.search(bytes((bit) => 7 - bit)));
  assert.deepEqual(await little.search(bits), await little.search(Int8Array.from(bytes((bit) => bit), (it) => it - 128)));
  await assert.rejects(big.search(new Float32Array(9)), fails("ARGUMENT", /not floats/));
});

test("a wrong call rejects, and the index stays usable until it is closed", async () => {
  const module = await WebAssembly.compile(readFileSync(join(folder, "node_modules/absindex/dist/absindex.wasm")));
  const warnings = [];
  const index = await open(join(folder, "compact.abs"), { module, onWarning: (it) => warnings.push(it) });
  const cases = [
    ["DIMENSION", [1, 2]],
    ["VALUE", [NaN, ...rows[0].slice(1)]],
    ["ARGUMENT", rows[0].map(String)],
    ["ARGUMENT", undefined],
    ["NOT_FOUND", "nobody"],
    ["CONDITION", rows[0], { where: "page >" }],
    ...[{ k: 0 }, { k: 1.5 }, { recall: 2 }, { filter: "page = 1" }, { attributes: ["none"] }, { exclude: "row" }, 10].map((it) => ["ARGUMENT", rows[0], it]),
  ];
  for (const [code, query, options] of cases) await assert.rejects(index.search(query, options), fails(code), code);
  assert.deepEqual(await ourIds(index, [rows[7], rows[8]], { k: 1, recall: 1 }), [["7"], ["8"]]);
  assert.match(warnings.join("\n"), /^the index is compact[^\n]*$/);
  await index.close();
  await assert.rejects(index.search(rows[0]), fails("CLOSED"));
  await assert.rejects(open(new Uint8Array(5000)), fails("NOT_AN_INDEX"));
  await assert.rejects(open(readFileSync(join(folder, "compact.abs")).subarray(0, 9999)), fails("TRUNCATED"));
  await assert.rejects(open(join(folder, "none.abs")), fails("IO", /no such file/));
});

test("a failing server gives the right answer or an error", async () => {
  copyFileSync(join(folder, "default.abs"), join(folder, "served.abs"));
  const url = `${host.url}/served.abs?signature=secret`;
  const index = await open(url, { cacheBytes: 0, timeout: 1000 });
  const expected = await index.search(queries[0]);
  const faults = {
    503: ({ response }) => response.writeHead(503).end(),
    reset: ({ response }) => response.destroy(),
    flip: ({ bytes }) => void (bytes[0] ^= 1),
    short: ({ response, bytes }) => response.writeHead(206).end(bytes.subarray(1)),
    silence: () => true,
  };
  for (const [name, fault] of Object.entries(faults)) {
    host.fault = (request) => ((host.fault = undefined), fault(request));
    assert.deepEqual(await index.search(queries[0]), expected, name);
  }
  const lasting = [
    [faults[503], fails("IO", /served\.abs": the server answered HTTP 503, in each of 4 tries$/)],
    [faults.flip, fails("DAMAGED", /checksum/)],
    [({ response }) => response.writeHead(403).end(), fails("IO", /access is denied/)],
  ];
  for (const [fault, check] of lasting) {
    host.fault = fault;
    await assert.rejects(index.search(queries[0]), check);
  }
  host.fault = ({ response, path }) => path === "/default.abs" && response.end(readFileSync(join(folder, path)));
  assert.deepEqual(await (await open(`${host.url}/default.abs`)).search(queries[0]), expected);
  host.fault = undefined;
  assert.deepEqual(await index.search(queries[0]), expected);
  copyFileSync(join(folder, "compact.abs"), join(folder, "served.abs"));
  await assert.rejects(index.search(queries[0]), fails("MISMATCH", /replaced/));
});
