"""Noun definitions of WordNet (Princeton University), embedded by two models of Sentence Transformers."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from dataset import Dataset
from recipes.common import debian, hold_out, save


def model_files(cache: Path, model: str) -> tuple[bytes, str]:
    """The weights and the tokenizer of all-MiniLM-L6-v2 or all-mpnet-base-v2, from their makers' pages."""
    from huggingface_hub import hf_hub_download

    name = "sentence-transformers/" + {"minilm": "all-MiniLM-L6-v2", "mpnet": "all-mpnet-base-v2"}[model]
    weights, tokenizer = (hf_hub_download(name, it, cache_dir=cache) for it in ("model.safetensors", "tokenizer.json"))
    return Path(weights).read_bytes(), Path(tokenizer).read_text()


def pooled(texts: np.ndarray) -> np.ndarray:
    """The mean of each text's tokens, at unit length."""
    rows = np.array([tokens.mean(0) for tokens in texts])
    return np.asarray(rows / np.linalg.norm(rows, axis=1, keepdims=True))


def token_rows(texts: np.ndarray) -> np.ndarray:
    """The tokens of all texts, without the marks that open and close each."""
    return np.concatenate([tokens[1:-1] for tokens in texts])


def embedder(cache: Path, model: str = "minilm") -> Callable[[list[str]], np.ndarray]:
    """The model in numpy: encoder layers of 12 heads. For each text it gives a matrix with a row for every token."""
    from safetensors.numpy import load
    from tokenizers import Tokenizer

    weights, vocabulary = model_files(cache, model)
    w, tokenizer = load(weights), Tokenizer.from_str(vocabulary)
    if model == "minilm":
        dim, layers, first_position, epsilon = 384, 6, 0, 1e-12
        *parts, mix, mix_norm = "self.query", "self.key", "self.value", "output.dense", "output.LayerNorm"
    else:
        dim, layers, first_position, epsilon = 768, 12, 2, 1e-5
        *parts, mix, mix_norm = "attn.q", "attn.k", "attn.v", "attn.o", "LayerNorm"
    tokenizer.no_padding()
    tokenizer.enable_truncation(24)

    def linear(x: np.ndarray, name: str) -> np.ndarray:
        return x @ w[f"{name}.weight"].T + w[f"{name}.bias"]

    def norm(x: np.ndarray, name: str) -> np.ndarray:
        x = x - x.mean(-1, keepdims=True)
        return x / np.sqrt((x * x).mean(-1, keepdims=True) + epsilon) * w[f"{name}.weight"] + w[f"{name}.bias"]

    def position_bias(length: int) -> np.ndarray | float:
        """MPNet adds a learned score for each gap between tokens: exact below 8, then in log steps."""
        if model == "minilm":
            return 0.0
        gap = np.arange(length) - np.arange(length)[:, None]
        far = 8 + (2 * np.log2(np.maximum(abs(gap), 8) / 8)).astype(int)
        bucket = np.where(abs(gap) < 8, abs(gap), far) + 16 * (gap > 0)
        return w["encoder.relative_attention_bias.weight"][bucket].transpose(2, 0, 1)

    def forward(tokens: np.ndarray) -> np.ndarray:
        count, length = tokens.shape
        x = w["embeddings.word_embeddings.weight"][tokens]
        x = x + w["embeddings.position_embeddings.weight"][first_position:][:length]
        x = x + w.get("embeddings.token_type_embeddings.weight", [0])[0]
        x, bias = norm(x, "embeddings.LayerNorm").reshape(-1, dim), position_bias(length)
        for layer in (f"encoder.layer.{i}" for i in range(layers)):
            q, k, v = (
                linear(x, f"{layer}.attention.{part}").reshape(count, length, 12, -1).transpose(0, 2, 1, 3)
                for part in parts
            )
            score = q @ k.transpose(0, 1, 3, 2) / (dim / 12) ** 0.5 + bias
            score = np.exp(score - score.max(-1, keepdims=True))
            mixed = (score / score.sum(-1, keepdims=True) @ v).transpose(0, 2, 1, 3).reshape(-1, dim)
            x = norm(x + linear(mixed, f"{layer}.attention.{mix}"), f"{layer}.attention.{mix_norm}")
            h = linear(x, f"{layer}.intermediate.dense")
            h *= 0.5 + 0.5 * np.tanh(h * (0.7978846 + 0.0356774 * h * h))
            x = norm(x + linear(h, f"{layer}.output.dense"), f"{layer}.output.LayerNorm")
        return x.reshape(count, length, dim)

    def embed(texts: list[str]) -> np.ndarray:
        tokens = [encoding.ids for encoding in tokenizer.encode_batch(texts)]
        lengths = np.array([len(ids) for ids in tokens])
        rows = np.empty(len(texts), object)
        for length in np.unique(lengths):
            same = np.flatnonzero(lengths == length)
            for batch in np.array_split(same, 1 + len(same) * length // 1024):
                for at, states in zip(batch, forward(np.array([tokens[i] for i in batch])), strict=True):
                    rows[at] = states
        return rows

    return embed


def wordnet(out: Path, cache: Path, model: str) -> None:
    lines = (debian(cache, "wordnet-base") / "usr/share/wordnet/data.noun").read_text("latin-1").splitlines()
    entries = [line for line in lines if not line.startswith(" ")]
    glosses = [line.split(" | ")[1].split(";")[0].strip() for line in entries]
    names = [line.split()[4].replace("_", " ") for line in entries]
    embed = embedder(cache, model)
    texts, held = embed(glosses), hold_out(len(entries), 2000)
    if model == "minilm":
        queries = token_rows(texts[held])
        sample = queries[hold_out(len(queries), 2000)]
        save(out.with_name("minilm-tokens"), "cosine", token_rows(texts[~held]), query=sample)
    other = pooled(embed([names[i] for i in np.flatnonzero(held)]))
    save(out, "cosine", pooled(texts[~held]), query=pooled(texts[held]), query_other=other)
    topics = np.array([int(line.split()[1]) for line in entries], np.uint8)  # WordNet's lexicographer files
    np.save(out / "labels.npy", topics[~held])


def nouns(out: Path, minilm: Dataset) -> None:
    """minilm's rows, searched with half of the bare nouns. The other half are for tuning."""
    out.mkdir(parents=True, exist_ok=True)
    (out / "base.npy").unlink(missing_ok=True)
    (out / "base.npy").symlink_to(Path("..") / minilm.name / "base.npy")
    (tuning, queries), (_, truth) = (np.split(minilm.array(part), 2) for part in ("query-other", "truth-other"))
    for part, array in (("tuning", tuning), ("query", queries), ("truth", truth)):
        np.save(out / f"{part}.npy", array)
    (out / "metric.txt").write_text(minilm.metric + "\n")
