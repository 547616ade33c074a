import { open } from "./absindex/index.js";

const [input, status, list] = ["word", "status", "hits"].map((id) => document.getElementById(id));
let opening;
let isSearching = false;

/** After a failure, the next word tries again. */
function index() {
  return (opening ??= open("index.abs").catch((error) => {
    opening = undefined;
    throw error;
  }));
}

/**
 * @param {string} text
 * @param {boolean} hasFailed
 */
function say(text, hasFailed = false) {
  status.textContent = text;
  status.classList.toggle("failed", hasFailed);
}

/** @param {import("absindex").Hit} hit */
function row({ key, distance }) {
  const [item, button, word, number] = ["li", "button", "bdi", "data"].map((tag) => document.createElement(tag));
  word.textContent = key;
  number.textContent = number.value = distance.toFixed(3);
  button.append(word, number);
  button.addEventListener("click", () => {
    input.value = key;
    input.focus();
    update();
  });
  item.append(button);
  return item;
}

/** @param {string} word */
async function show(word) {
  try {
    const words = await index();
    const [start, before] = [performance.now(), words.traffic.bytes];
    const hits = word ? await words.search(word, { k: 10, exclude: [word] }) : [];
    const [time, kib] = [(performance.now() - start).toFixed(0), (bytes) => Math.ceil(bytes / 1024).toLocaleString()];
    const total = `${kib(words.traffic.bytes)} KiB fetched in all`;
    list.replaceChildren(...hits.map(row));
    say(word ? `${time} ms and ${kib(words.traffic.bytes - before)} KiB; ${total}.` : `${words.size.toLocaleString()} words; ${total}.`);
  } catch (error) {
    list.replaceChildren();
    say(error.code === "NOT_FOUND" ? `The index has no word “${word}”.` : error.message, error.code !== "NOT_FOUND");
  }
}

/** One search runs at a time, so the letters typed meanwhile fetch nothing. */
async function update() {
  if (isSearching) return;
  isSearching = list.ariaBusy = true;
  for (let word; word !== input.value.trim(); ) {
    word = input.value.trim();
    say(word ? "Searching…" : "Loading…");
    await show(word);
  }
  isSearching = list.ariaBusy = false;
}

input.addEventListener("input", update);
update();
