"""Small random networks against scoring a token at a time, and a real one through the commands."""

import json

import numpy as np
import pytest

from scarfpy.errors import ScarfError
from scarfpy.neural import batches
from scarfpy.neural.lm import NeuralLM

torch = pytest.importorskip("torch")
transformers = pytest.importorskip("transformers")

WORDS = ["<s>", "A", "B", "a", "b", "c", ".", "<unk>"]
SIZES = {"vocab_size": len(WORDS), "hidden_size": 8, "num_hidden_layers": 2}
SIZES |= {"num_attention_heads": 2, "initializer_range": 0.5, "bos_token_id": 0, "eos_token_id": 0}


def saved(folder, kind, **options):
    import tokenizers

    torch.manual_seed(0)
    config = transformers.AutoConfig.for_model(kind, **SIZES, **options)
    network = transformers.AutoModelForCausalLM.from_config(config).eval()
    network.save_pretrained(folder)
    numbers = {word: n for n, word in enumerate(WORDS)}
    words = tokenizers.Tokenizer(tokenizers.models.WordLevel(numbers, "<unk>"))
    words.pre_tokenizer = tokenizers.pre_tokenizers.Whitespace()
    wrapped = transformers.PreTrainedTokenizerFast(tokenizer_object=words, bos_token="<s>")
    wrapped.save_pretrained(folder)
    return network


def one_by_one(network, words):
    tokens = [0, *map(WORDS.index, words)]
    with torch.no_grad():
        rows = [network(torch.tensor([tokens[:n]])).logits[0, -1] for n in range(1, len(tokens))]
    return [row.log_softmax(0)[t].item() for row, t in zip(rows, tokens[1:], strict=True)]


@pytest.mark.parametrize(("kind", "way"), [("gpt2", batches.as_trees), ("bloom", batches.as_rows)])
def test_shared_scoring_changes_no_score(tmp_path, monkeypatch, kind, way):
    monkeypatch.setattr(batches, "_MOST", 20)
    network, rng = saved(tmp_path, kind), np.random.default_rng(0)
    sentences = [["A", *rng.choice(["a", "b"], rng.integers(6)), "."] for _ in range(12)]
    lm = NeuralLM(tmp_path)
    assert lm._run is way
    found = lm("u", [" ".join(words[:-1]).lower() for words in sentences])
    np.testing.assert_allclose(found, [sum(one_by_one(network, s)) for s in sentences], atol=1e-4)
    expected = sum(one_by_one(network, "ABca")[2:])
    assert lm.continuing("a B", ["c a", ""], False) == pytest.approx([expected, 0], abs=1e-4)


def test_a_text_longer_than_the_network_is_scored_in_windows(tmp_path):
    network = saved(tmp_path, "gpt2", n_positions=8)
    words = list("Abcabcabba.")
    with torch.no_grad():
        tokens = [WORDS.index(word) for word in words[3:]]
        rest = network(torch.tensor([tokens])).logits[0].log_softmax(1)[range(3, 7), tokens[4:]]
    expected = sum(one_by_one(network, words[:7])) + rest.sum().item()
    assert NeuralLM(tmp_path)("u", [" ".join(words)])[0] == pytest.approx(expected, abs=1e-4)


def test_scores_are_cached_by_model(tmp_path, monkeypatch):
    saved(tmp_path / "one", "gpt2")
    saved(tmp_path / "two", "gpt2", n_inner=4)
    first = NeuralLM(tmp_path / "one", cache=tmp_path)("u", ["a b"])
    assert NeuralLM(tmp_path / "two", cache=tmp_path)("u", ["a b"]) != first
    with monkeypatch.context() as patch:
        patch.setattr(NeuralLM, "_score", None)
        assert NeuralLM(tmp_path / "one", cache=tmp_path)("v", ["a b"]) == first
    for table in tmp_path.glob("*/*.sqlite"):
        table.write_text("damaged" * 100)
    assert NeuralLM(tmp_path / "one", cache=tmp_path)("u", ["a b"]) == first


def test_pickles_code_and_masked_models_are_refused(tmp_path):
    network = saved(tmp_path / "pickled", "gpt2")
    (tmp_path / "pickled/model.safetensors").unlink()
    torch.save(network.state_dict(), tmp_path / "pickled/pytorch_model.bin")
    saved(tmp_path / "coded", "gpt2")
    classes = {"AutoConfig": "own.Config", "AutoModelForCausalLM": "own.Model"}
    (tmp_path / "coded/config.json").write_text(
        json.dumps({"model_type": "own", "auto_map": classes})
    )
    (tmp_path / "coded/own.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    saved(tmp_path / "masked", "bert", intermediate_size=8)
    for name, message in {
        "pickled": "never opens pickled",
        "coded": "never runs",
        "masked": "not a causal LM",
        "absent": "no such folder",
        "coded/own.py": "give an n-gram LM as --lm",
    }.items():
        with pytest.raises(ScarfError, match=message):
            NeuralLM(tmp_path / name)
    assert not (tmp_path / "ran").exists()


def test_a_real_lm_learns_to_choose_sense(cli, write, tmp_path, neural_lm):
    def lists(*pairs):
        items = ([{"text": text, "am": -n / 10} for n, text in enumerate(pair)] for pair in pairs)
        return "\n".join(json.dumps({"id": f"u{n}", "nbest": x}) for n, x in enumerate(items))

    pairs = [("I no the answer.", "I know the answer."), ("We went home.", "We went hum.")]
    pairs += [("He eight his lunch.", "He ate his lunch."), ("It is red.", "It his red.")]
    text = write("".join(f"u{n} {pair[1 - n % 2]}\n" for n, pair in enumerate(pairs)), "text")
    train = ["--lattices", write(lists(*pairs), "train.jsonl"), "--text", text, "--drop", "word:w"]
    cli("train", *train, "--normalize", "basic", "--neural-lm", neural_lm, "-o", tmp_path / "model")
    test = ["--lattices", write(lists(("She red a book.", "She read a book.")), "test.jsonl")]
    decode = ["decode", tmp_path / "model", *test]
    assert cli(*decode, "--neural-lm", neural_lm).stdout == "u0 She read a book.\n"
    assert "give --neural-lm" in cli(*decode, status=2).stderr
