// Times single queries in Node, for tools/bench/javascript.py. It prints the ids and the speed of each setting.
//
//   node search.js LIBRARY INDEX BASE QUERIES DIM SETTING...    BASE and QUERIES are raw float32

import { existsSync, readFileSync } from "node:fs";

const [library, path, basePath, queriesPath, dimText, ...settings] = process.argv.slice(2);
const dim = Number(dimText);

function readRows(name) {
  const values = new Float32Array(new Uint8Array(readFileSync(name)).buffer);
  return Array.from({ length: values.length / dim }, (_, at) => Array.from(values.subarray(at * dim, (at + 1) * dim)));
}

// Each gives a function from a query and a setting to the ids of the 10 nearest rows.
const libraries = {
  async absindex() {
    const { open } = await import("../dist/index.js");
    const index = await open(readFileSync(path));
    return async (query, recall) => (await index.search(query, { k: 10, recall })).map((hit) => hit.id);
  },
  async hnswlib() {
    const index = new (await import("hnswlib-node")).default.HierarchicalNSW("cosine", dim);
    if (!existsSync(path)) {
      const rows = readRows(basePath);
      index.initIndex(rows.length, 16, 200);
      rows.forEach((row, id) => index.addPoint(row, id));
      index.writeIndexSync(path);
    }
    index.readIndexSync(path);
    return (query, ef) => {
      index.setEf(ef);
      return index.searchKnn(query, 10).neighbors;
    };
  },
  async orama() {
    const { create, insertMultiple, search } = await import("@orama/orama");
    const database = create({ schema: { vector: `vector[${dim}]` } });
    await insertMultiple(database, readRows(basePath).map((vector, id) => ({ id: String(id), vector })));
    return async (value, similarity) => {
      const { hits } = await search(database, { mode: "vector", vector: { value, property: "vector" }, similarity, limit: 10 });
      return hits.map((hit) => Number(hit.id));
    };
  },
};

const [search, queries] = [await libraries[library](), readRows(queriesPath)];
for (const setting of settings.map(Number)) {
  let [ids, seconds] = [[], Infinity];
  for (let pass = 0; pass < 3; pass++) {
    const start = performance.now();
    ids = [];
    for (const query of queries) ids.push(await search(query, setting));
    seconds = Math.min(seconds, (performance.now() - start) / 1000);
  }
  console.log(JSON.stringify({ setting, ids, qps: queries.length / seconds }));
}
