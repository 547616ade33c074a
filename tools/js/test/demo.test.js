import assert from "node:assert/strict";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { after, test } from "node:test";

import { launch } from "./browser.js";
import { folder, root, run } from "./common.js";
import { serve } from "./server.js";

const MARKUP = "<img/src=x/onerror=alert(1)>";
const words = readFileSync(join(root, "fixtures/glove-sample.txt"), "utf8");
writeFileSync(join(folder, "words.txt"), words.replace(/^queen /m, `${MARKUP} `));
run(join(root, "tools/js/demo/make.sh"), "words.txt", "site");

const site = join(folder, "site");
const [host, closed, shared] = await Promise.all([serve(site), serve(site), serve(site, { "Access-Control-Allow-Origin": "*" })]);
const browser = await launch();
after(async () => {
  await browser.close();
  [host, closed, shared].forEach((it) => it.close());
});

test("the demo works by keyboard on a phone's width, and writes keys as text", async () => {
  const page = await browser.newPage({ viewport: { width: 320, height: 640 } });
  host.fault = ({ response, path }) => path.endsWith(".abs") && response.writeHead(404).end();
  await page.goto(host.url);
  await page.locator("#status.failed", { hasText: "no such file" }).waitFor();
  host.fault = undefined;

  await page.keyboard.type("king");
  await page.getByRole("button", { name: MARKUP }).waitFor();
  const expected = run("abssearch", "site/index.abs", "--key", "king", "-k", 4).trim().split("\n").map((it) => it.split("\t")[4]);
  const shown = await page.locator("bdi").allTextContents();
  assert.deepEqual([shown.length, shown.slice(0, 3), await page.locator("img").count()], [10, expected.slice(1), 0]);
  assert.match(await page.locator("#status").textContent(), /^\d+ ms and \d+ KiB/);
  assert.ok(await page.evaluate(() => document.documentElement.scrollWidth <= 320));

  await page.keyboard.press("Tab");
  await page.keyboard.press("Enter");
  assert.equal(await page.locator("#word").inputValue(), shown[0]);
  await page.keyboard.type("zzz");
  await page.locator("#status", { hasText: "has no word" }).waitFor();
});

test("another origin needs one header and no preflight, and the error names it", async () => {
  const page = await browser.newPage();
  await page.goto(host.url);
  const sizeOf = (url) => import("./absindex/index.js").then((it) => it.open(url)).then((it) => it.size, (error) => `${error.code} ${error.message}`);
  assert.equal(await page.evaluate(sizeOf, `${shared.url}/index.abs`), 3000);
  assert.ok(shared.requests.every((it) => it.method === "GET"));
  assert.match(await page.evaluate(sizeOf, `${closed.url}/index.abs`), /^IO .*Access-Control-Allow-Origin/);
});
