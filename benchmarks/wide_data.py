"""A million wide rows, built once from public data and kept beside the results."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from sklearn.preprocessing import normalize

import kzcenter as kz
from benchmarks import data

#: Where the phrases are kept, and all that is made from them.
FOLDER = Path(os.environ.get("KZCENTER_PHRASES", Path(__file__).parent / "results" / "phrases"))
#: The phrases of one shard are mixed with neighbours among so many others.
_MIXED_AMONG = 16_384


def phrases():
    """1,071,514 English phrases as 256 float32 values, mapped. Use `cosine`."""
    if not (path := FOLDER / "phrases.npy").exists():
        tool = data.SHARED.parent / "tools" / "make_phrases.py"
        if not tool.exists():
            raise FileNotFoundError(f"there is no {tool} to build the phrases")
        subprocess.run([sys.executable, tool, FOLDER], check=True)
    return np.load(path, mmap_mode="r")


def with_copies():
    """The phrases, with a tenth of the rows made copies of one."""
    X, rng = np.array(phrases()), np.random.default_rng(0)
    X[rng.random(len(X)) < 0.1] = X[rng.integers(len(X))]
    return X


def patches():
    """1,020,000 overlapping patches of 16 × 16 pixels, 17 from each image of Fashion-MNIST."""
    images, rng = data.fashion()[0].reshape(-1, 28, 28), np.random.default_rng(0)
    windows, owners = sliding_window_view(images, (16, 16), (1, 2)), np.arange(60_000).repeat(17)
    return windows[owners, *rng.integers(13, size=(2, len(owners)))].reshape(-1, 256)


def ten_times():
    """A folder of ten float16 shards: the phrases, and nine times each mixed with a near one."""
    folder, rng = FOLDER / "ten_times", np.random.default_rng(0)
    folder.mkdir(exist_ok=True)
    if not (folder / "part_9.npy").exists():
        X = normalize(phrases())
        np.save(folder / "part_0.npy", X.astype(np.float16))
        # Three searches serve the nine shards, each of which mixes by its own shares.
        for first in (1, 4, 7):
            pool = X[rng.choice(len(X), _MIXED_AMONG, replace=False)]
            labels = kz.evaluate(X, pool).labels
            for part in range(first, first + 3):
                mixed = pool[labels] - X
                mixed *= rng.uniform(0, 0.5, (len(X), 1)).astype(np.float32)
                mixed += X
                np.save(folder / f"part_{part}.npy", mixed.astype(np.float16))
    return folder


def transformer_vectors(count):
    """Of so many random phrases, by sentence-transformers/all-MiniLM-L6-v2: 384 values each."""
    if not (path := FOLDER / f"minilm_{count}.npy").exists():
        phrases()
        texts = (FOLDER / "phrases.txt").read_text().splitlines()
        chosen = np.sort(np.random.default_rng(0).choice(len(texts), count, replace=False))
        np.save(path, _embed([texts[row] for row in chosen]))
    return np.load(path)


def _embed(texts):
    """The mean of each text's token vectors, by the model's ONNX export, in 8-bit weights."""
    import onnxruntime
    from huggingface_hub import hf_hub_download
    from tokenizers import Tokenizer

    model = "Xenova/all-MiniLM-L6-v2"
    tokenizer = Tokenizer.from_file(hf_hub_download(model, "tokenizer.json"))
    tokenizer.no_padding()
    tokenizer.enable_truncation(32)
    session = onnxruntime.InferenceSession(hf_hub_download(model, "onnx/model_quantized.onnx"))
    tokens = [found.ids for found in tokenizer.encode_batch(texts)]
    lengths, vectors = np.array(list(map(len, tokens))), np.empty((len(texts), 384), np.float32)
    for length in np.unique(lengths):  # Texts of one length need no padding.
        rows = np.flatnonzero(lengths == length)
        for batch in np.array_split(rows, 1 + len(rows) * length // 1024):
            ids = np.array([tokens[row] for row in batch])
            given = {"input_ids": ids, "attention_mask": ids * 0 + 1, "token_type_ids": ids * 0}
            vectors[batch] = session.run(None, given)[0].mean(axis=1)
    return vectors
