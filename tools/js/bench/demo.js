// Types a word into the demo page in Chromium, and prints the bytes that the server sent until its neighbours were shown.
//
//   node demo.js SITE WORD...

import { launch } from "../test/browser.js";
import { serve } from "../test/server.js";

const [site, ...words] = process.argv.slice(2);
const [host, browser] = [await serve(site), await launch()];
for (const word of words) {
  const page = await browser.newPage();
  host.bytes = 0;
  await page.goto(host.url);
  await page.locator("#word").fill(word);
  await page.locator("bdi").first().waitFor();
  console.log(host.bytes);
  await page.close();
}
await browser.close();
host.close();
